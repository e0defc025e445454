// Package remote talks to transactions' workflows through a Temporal client. It
// repeats what is safe to repeat, and tells a missing server or worker from a slow
// one. The library's Client and the activities that reach other transactions share it.
package remote

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/converter"

	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// Conn is a Temporal client, with what has been learnt about its namespace.
type Conn struct {
	Client client.Client
	// Converter reads payloads that the SDK hands over raw. It must be the client's own.
	Converter converter.DataConverter

	// usualWait is a moving average of how long Wait takes, in nanoseconds.
	usualWait atomic.Int64
	// answered is when the server last answered any request.
	answered atomic.Pointer[time.Time]

	mu         sync.Mutex
	name, uuid string
	searchable bool
	probed     time.Time
}

// New wraps c. A nil converter means the SDK's default.
func New(c client.Client, dc converter.DataConverter) *Conn {
	if dc == nil {
		dc = converter.GetDefaultDataConverter()
	}
	return &Conn{Client: c, Converter: dc}
}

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

// Run is one run of a transaction's workflow.
type Run struct {
	*workflowservice.DescribeWorkflowExecutionResponse
}

// Describe returns the latest run with the given ID, or [tx.ErrNotFound].
func (c *Conn) Describe(ctx context.Context, id tx.ID) (run Run, err error) {
	err = c.Do(ctx, func(ctx context.Context) (err error) {
		run.DescribeWorkflowExecutionResponse, err = c.Client.DescribeWorkflowExecution(ctx, string(id), "")
		return err
	})
	if is[*serviceerror.NotFound](err) {
		err = fmt.Errorf("%w: there is no transaction %q: check the ID and the namespace; ended ones are kept only for its retention", tx.ErrNotFound, id)
	}
	return run, err
}

// ID returns the run's ID.
func (r Run) ID() string { return r.GetWorkflowExecutionInfo().GetExecution().GetRunId() }

// Coordinator reports whether the run is one of Entente's workflows, and not a user's.
func (r Run) Coordinator() bool {
	_, ours := wire.KindOf(r.GetWorkflowExecutionInfo().GetType().GetName())
	return ours
}

// Open reports whether the workflow is still going.
func (r Run) Open() bool {
	status := r.GetWorkflowExecutionInfo().GetStatus()
	return status == enumspb.WORKFLOW_EXECUTION_STATUS_RUNNING || status == enumspb.WORKFLOW_EXECUTION_STATUS_CONTINUED_AS_NEW ||
		status == enumspb.WORKFLOW_EXECUTION_STATUS_PAUSED
}

// HasResult reports whether the run's result is a transaction's final status.
func (r Run) HasResult() bool {
	return r.Coordinator() && r.GetWorkflowExecutionInfo().GetStatus() == enumspb.WORKFLOW_EXECUTION_STATUS_COMPLETED
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}
