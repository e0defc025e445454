package remote

import (
	"context"
	"fmt"
	"time"

	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"

	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// reprobe is how soon search attributes that were missing are looked for again.
const reprobe = 10 * time.Second

// Searchable reports whether the namespace has Entente's search attributes.
func (c *Conn) Searchable(ctx context.Context) (bool, error) {
	_, searchable, err := c.probe(ctx)
	return searchable, err
}

// NamespaceName returns the name of the client's namespace.
func (c *Conn) NamespaceName(ctx context.Context) (string, error) {
	name, _, err := c.probe(ctx)
	return name, err
}

// probe makes one list query, which needs no operator's rights. The SDK has no getter
// for a client's namespace, but it writes the name into a request that lacks one.
func (c *Conn) probe(ctx context.Context) (name string, searchable bool, err error) {
	c.mu.Lock()
	name, searchable = c.name, c.searchable
	fresh := searchable || time.Since(c.probed) < reprobe
	c.mu.Unlock()
	if fresh {
		return name, searchable, nil
	}
	request := &workflowservice.CountWorkflowExecutionsRequest{Query: fmt.Sprintf("WorkflowId = '-' AND %s = '-' AND %s = '-' AND %s = '-'",
		wire.KindAttribute.GetName(), wire.StateAttribute.GetName(), wire.OutcomeAttribute.GetName())}
	err = c.Do(ctx, func(ctx context.Context) error {
		_, err := c.Client.CountWorkflow(ctx, request)
		return err
	})
	if err != nil && !is[*serviceerror.InvalidArgument](err) && !is[*serviceerror.PermissionDenied](err) {
		return "", false, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.name, c.searchable, c.probed = request.Namespace, err == nil, time.Now()
	return c.name, c.searchable, nil
}

// Namespace returns the UUID of the client's namespace, or "" if the client may not read it.
func (c *Conn) Namespace(ctx context.Context) (string, error) {
	c.mu.Lock()
	uuid := c.uuid
	c.mu.Unlock()
	if uuid == "" {
		name, err := c.NamespaceName(ctx)
		if err != nil {
			return "", err
		}
		err = c.Do(ctx, func(ctx context.Context) error {
			resp, err := c.Client.WorkflowService().DescribeNamespace(ctx, &workflowservice.DescribeNamespaceRequest{Namespace: name})
			uuid = resp.GetNamespaceInfo().GetId()
			return err
		})
		if is[*serviceerror.PermissionDenied](err) {
			uuid = forbidden
		} else if err != nil {
			return "", err
		}
		c.mu.Lock()
		c.uuid = uuid
		c.mu.Unlock()
	}
	if uuid == forbidden {
		return "", nil
	}
	return uuid, nil
}

const forbidden = "-"

// Foreign reports whether ref is known to belong to another namespace.
func (c *Conn) Foreign(ctx context.Context, ref tx.Ref) (bool, error) {
	if ref.Namespace == "" {
		return false, nil
	}
	ours, err := c.Namespace(ctx)
	return ours != "" && ours != ref.Namespace, err
}
