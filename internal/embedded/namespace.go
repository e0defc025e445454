package embedded

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"slices"

	enumspb "go.temporal.io/api/enums/v1"
	persistencespb "go.temporal.io/server/api/persistence/v1"
	"go.temporal.io/server/common/persistence"
	"go.temporal.io/server/common/persistence/serialization"
	"go.temporal.io/server/common/persistence/sql/sqlplugin"
	"go.temporal.io/server/common/primitives"
	"go.temporal.io/server/common/searchattribute/sadefs"
	sqliteschema "go.temporal.io/server/schema/sqlite"
	"google.golang.org/protobuf/types/known/durationpb"
)

// EnsureNamespace creates a namespace if it is missing, and gives it the
// configured search attributes. A new one can be used at once.
//
// It writes to the store, because Temporal's API takes two steps, and each
// service sees the second only seconds later.
func (s *Server) EnsureNamespace(ctx context.Context, name string) error {
	if err := s.ensureNamespace(ctx, name); err != nil {
		return fmt.Errorf("set up namespace %q: %w", name, err)
	}
	return nil
}

func (s *Server) ensureNamespace(ctx context.Context, name string) error {
	serializer := serialization.NewSerializer()
	rows, err := s.store.db.SelectFromNamespace(ctx, sqlplugin.NamespaceFilter{Name: &name})
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return err
	}
	var (
		row    sqlplugin.NamespaceRow
		detail *persistencespb.NamespaceDetail
		write  = s.store.db.UpdateNamespace
	)
	if len(rows) > 0 {
		row = rows[0]
		if detail, err = serializer.NamespaceDetailFromBlob(persistence.NewDataBlob(row.Data, row.DataEncoding)); err != nil {
			return err
		}
	} else {
		fresh, err := sqliteschema.NewNamespaceConfig(clusterName, name, false, nil)
		if err != nil {
			return err
		}
		detail, write = fresh.Detail, s.store.db.InsertIntoNamespace
		detail.Config.Retention = durationpb.New(s.cfg.Retention)
		row = sqlplugin.NamespaceRow{ID: primitives.MustParseUUID(detail.GetInfo().GetId()), Name: name}
	}

	have := detail.GetConfig().GetCustomSearchAttributeAliases()
	aliases, err := assignColumns(have, s.cfg.SearchAttributes)
	if err != nil || len(rows) > 0 && maps.Equal(have, aliases) {
		return err
	}
	detail.Config.CustomSearchAttributeAliases = aliases
	blob, err := serializer.NamespaceDetailToBlob(detail)
	if err != nil {
		return err
	}
	row.Data, row.DataEncoding = blob.GetData(), blob.GetEncodingType().String()
	_, err = write(ctx, &row)
	return err
}

// assignColumns gives each wanted search attribute one of the visibility
// table's spare columns. Both have and the result map columns to names.
func assignColumns(have map[string]string, wanted map[string]enumspb.IndexedValueType) (map[string]string, error) {
	types := sadefs.GetDBIndexSearchAttributes(nil).GetCustomSearchAttributes()
	columns := slices.Sorted(maps.Keys(types))
	aliases := map[string]string{}
	maps.Copy(aliases, have)

	for _, name := range slices.Sorted(maps.Keys(wanted)) {
		if name == "" || sadefs.IsReserved(name) {
			return nil, fmt.Errorf("%q can't be the name of a search attribute", name)
		}
		if i := slices.IndexFunc(columns, func(c string) bool { return aliases[c] == name }); i >= 0 {
			if got := types[columns[i]]; got != wanted[name] {
				return nil, fmt.Errorf("search attribute %s exists with type %s, not %s", name, got, wanted[name])
			}
			continue
		}
		i := slices.IndexFunc(columns, func(c string) bool { return types[c] == wanted[name] && aliases[c] == "" })
		if i < 0 {
			return nil, fmt.Errorf("no room for search attribute %s of type %s", name, wanted[name])
		}
		aliases[columns[i]] = name
	}
	return aliases, nil
}
