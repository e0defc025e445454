package mysql

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
)

// Connectors sets sessions up alike, whatever the server's defaults are.
func (*mysql) Connectors(c driver.Connector) (work, control driver.Connector) {
	const (
		// Commit each statement outside a branch and, on MySQL, let go of a branch at prepare.
		// MariaDB skips a comment that asks for a version of MySQL from 5.7 on.
		detach = "SET autocommit = 1 /*!80029 , xa_detach_on_prepare = ON */"
		// A dirty read would show the ending "committed" of a branch that has not committed.
		// Read committed would do, but can't write to a binary log of statements.
		isolate = "SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ"
	)
	return sessions{c, []string{detach}}, sessions{c, []string{detach, isolate}}
}

// sessions runs its statements on each new connection.
type sessions struct {
	driver.Connector
	setup []string
}

func (c sessions) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	execer, ok := conn.(driver.ExecerContext)
	if !ok {
		return nil, errors.Join(fmt.Errorf("%T is not a connection of go-sql-driver/mysql", conn), conn.Close())
	}
	for _, statement := range c.setup {
		if _, err := execer.ExecContext(ctx, statement, nil); err != nil {
			return nil, errors.Join(err, conn.Close())
		}
	}
	return conn, nil
}
