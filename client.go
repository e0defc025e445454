package entente

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/google/uuid"
	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/api/operatorservice/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/converter"

	"github.com/entente-tx/entente/internal/remote"
	"github.com/entente-tx/entente/internal/wire"
	"github.com/entente-tx/entente/tx"
)

// Client starts transactions, and talks to them. It is safe for concurrent use.
//
// Its methods wait out passing faults. After about ten seconds without a server or a
// worker they return [tx.ErrNoServer] or [tx.ErrNoWorker], and the transaction goes on.
type Client struct {
	conn  *remote.Conn
	queue string
}

// ClientOptions are a client's settings.
type ClientOptions struct {
	// TaskQueue is where new transactions run. It defaults to [tx.DefaultTaskQueue].
	TaskQueue string
	// DataConverter must be the Temporal client's, if that is not the default one.
	DataConverter converter.DataConverter
}

// NewClient returns a client for the namespace of c, which stays the caller's to close.
// Transactions start soonest if their worker was made from the same c.
func NewClient(c client.Client, opts ClientOptions) *Client {
	return &Client{conn: remote.New(c, opts.DataConverter), queue: cmp.Or(opts.TaskQueue, tx.DefaultTaskQueue)}
}

// Transaction returns a handle to the transaction with the given ID, of any kind. It does no I/O.
func (c *Client) Transaction(id tx.ID) *Transaction { return &Transaction{client: c, id: id} }

// Activity is [Client.Transaction] for a business activity.
func (c *Client) Activity(id tx.ID) *Activity { return &Activity{c.Transaction(id)} }

// Atomic is [Client.Transaction] for an atomic transaction.
func (c *Client) Atomic(id tx.ID) *Atomic { return &Atomic{c.Transaction(id)} }

// Send delivers any request, and returns as soon as it is recorded. Of to, only the ID
// is needed. If its other fields are set and do not match, Send returns [tx.ErrNotFound].
func (c *Client) Send(ctx context.Context, to tx.Ref, r tx.Request) (tx.Receipt, error) {
	if err := errors.Join(to.ID.Validate(), r.Validate()); err != nil {
		return tx.Receipt{}, err
	}
	namespace, err := c.conn.Namespace(ctx)
	if err != nil {
		return tx.Receipt{}, err
	}
	if namespace != "" && to.Namespace != "" && to.Namespace != namespace {
		return tx.Receipt{}, fmt.Errorf("%w: transaction %s is in another namespace", tx.ErrNotFound, to.ID)
	}
	r.Incarnation = cmp.Or(r.Incarnation, to.Incarnation)
	if r.Key == "" && (r.Message == tx.RetryNow || r.Message == tx.Move) {
		r.Key = uuid.NewString()
	}
	receipt, err := c.conn.Send(ctx, to.ID, r)
	if err == nil {
		receipt.Transaction.Namespace = namespace
	}
	return receipt, err
}

// Ask tells a participant in doubt what has become of its transaction. An error is no
// verdict: a transaction that can't be reached has not aborted.
func (c *Client) Ask(ctx context.Context, ref tx.Ref, participant string) (tx.Verdict, error) {
	fate, err := c.conn.Ask(ctx, wire.Question{Transaction: ref, Participant: participant})
	if err != nil {
		return "", err
	}
	if fate.ByHand {
		return tx.VerdictManual, nil
	}
	return fate.Verdict, nil
}

// RegisterSearchAttributes adds EntenteKind, EntenteState and EntenteOutcome to the
// namespace, unless it has them. They speed up lists; everything works without them.
func (c *Client) RegisterSearchAttributes(ctx context.Context) error {
	namespace, err := c.conn.NamespaceName(ctx)
	if err != nil {
		return err
	}
	for _, name := range []string{wire.KindAttribute.GetName(), wire.StateAttribute.GetName(), wire.OutcomeAttribute.GetName()} {
		err := c.conn.Do(ctx, func(ctx context.Context) error {
			_, err := c.conn.Client.OperatorService().AddSearchAttributes(ctx, &operatorservice.AddSearchAttributesRequest{
				Namespace: namespace, SearchAttributes: map[string]enumspb.IndexedValueType{name: enumspb.INDEXED_VALUE_TYPE_KEYWORD},
			})
			return err
		})
		if _, exists := errors.AsType[*serviceerror.AlreadyExists](err); err != nil && !exists {
			return fmt.Errorf("add search attribute %s to namespace %s: %w", name, namespace, err)
		}
	}
	return nil
}
