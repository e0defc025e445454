package xa

import (
	"context"
	"slices"
	"strings"

	"github.com/entente-tx/entente/participant/internal/sqltext"
	"github.com/entente-tx/entente/tx"
)

// Prepared lists this database's prepared branches, oldest first. They hold their
// locks. One whose row has been deleted by hand has only its Name.
func (r *Resource) Prepared(ctx context.Context) ([]Branch, error) {
	ctx, cancel := context.WithTimeout(ctx, r.timeout)
	defer cancel()
	prefix, err := r.scope(ctx)
	if err != nil {
		return nil, err
	}
	names, err := r.dialect.Prepared(ctx, r.control)
	if err != nil {
		return nil, r.explain(err)
	}
	var branches []Branch
	for _, name := range names {
		key, ours := keyOf(name, prefix)
		if !ours {
			continue
		}
		row, _, err := r.tables.read(ctx, key)
		if err != nil {
			return nil, err
		}
		if row.Name = name; row.ending == "" {
			branches = append(branches, row.Branch)
		}
	}
	slices.SortFunc(branches, func(a, b Branch) int { return a.Began.Compare(b.Began) })
	return branches, nil
}

func keyOf(name, prefix string) (tx.Branch, bool) {
	key, ours := strings.CutPrefix(name, prefix)
	return tx.Branch(key), ours && sqltext.IsBranch(tx.Branch(key))
}

// Commit commits a branch that [Resource.Prepared] or a [Sweeper] gave, without asking
// its transaction. It is for an operator who has learned the outcome in another way.
// If the branch has ended otherwise, it returns a [tx.RefusalError] that says how.
func (r *Resource) Commit(ctx context.Context, b Branch) error {
	return r.withBranch(ctx, b.Name, (*branch).commit)
}

// Rollback is the opposite of [Resource.Commit].
func (r *Resource) Rollback(ctx context.Context, b Branch) error {
	return r.withBranch(ctx, b.Name, (*branch).rollback)
}

func (r *Resource) withBranch(ctx context.Context, name string, do func(*branch, context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, r.timeout)
	defer cancel()
	prefix, err := r.scope(ctx)
	if err != nil {
		return err
	}
	key, ours := keyOf(name, prefix)
	if !ours {
		return &tx.InvalidError{Field: "Name", Problem: "is not a branch of this database: take one from Prepared"}
	}
	return r.explain(do(&branch{Resource: r, key: key, name: name}, ctx))
}
