package engine

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"math/big"
	"strings"
	"time"

	"github.com/duckdb/duckdb-go/v2"
)

// A DuckDB is one connection to a DuckDB database. It uses the driver directly,
// so that database/sql's pool and conversions are not counted against it.
type DuckDB struct {
	connector *duckdb.Connector
	conn      *duckdb.Conn
}

// OpenDuckDB opens a database file, or a database in memory if path is empty.
// Its settings are the defaults, but for the threads and that it fetches no extension.
func OpenDuckDB(path string, threads int) (*DuckDB, error) {
	dsn := fmt.Sprintf("%s?threads=%d&autoinstall_known_extensions=false&autoload_known_extensions=false", path, threads)
	connector, err := duckdb.NewConnector(dsn, nil)
	if err != nil {
		return nil, err
	}
	conn, err := connector.Connect(context.Background())
	if err != nil {
		return nil, errors.Join(err, connector.Close())
	}
	return &DuckDB{connector, conn.(*duckdb.Conn)}, nil
}

// Close releases the database.
func (db *DuckDB) Close() error { return errors.Join(db.conn.Close(), db.connector.Close()) }

// Exec runs statements that have no result.
func (db *DuckDB) Exec(ctx context.Context, sql string) error {
	_, err := db.conn.ExecContext(ctx, sql, nil)
	return err
}

// Load creates the tables with no constraints, copies the files in, and checkpoints.
func (db *DuckDB) Load(ctx context.Context, data Data) error {
	script := data.WithoutKeys().Schema
	for _, table := range data.Tables {
		for _, file := range table.Files {
			format := `DELIMITER '|', HEADER false, QUOTE '', ESCAPE ''`
			if strings.HasSuffix(file, ".csv") {
				format = `DELIMITER ',', HEADER true, QUOTE '"', ESCAPE '"', ALLOW_QUOTED_NULLS false`
			}
			path := strings.ReplaceAll(file, "'", "''")
			script += fmt.Sprintf("COPY %s FROM '%s' (FORMAT csv, AUTO_DETECT false, %s);\n", table.Name, path, format)
		}
	}
	return db.Exec(ctx, script+"CHECKPOINT")
}

// Query runs one statement.
func (db *DuckDB) Query(ctx context.Context, sql string) (*Result, error) {
	start := time.Now()
	rows, err := db.conn.QueryContext(ctx, sql, nil)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var fetched [][]driver.Value
	for {
		values := make([]driver.Value, len(rows.Columns()))
		if err := rows.Next(values); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		fetched = append(fetched, values)
	}
	result := &Result{Time: time.Since(start)}
	names := rows.(driver.RowsColumnTypeDatabaseTypeName)
	for _, values := range fetched {
		row := make([]Cell, len(values))
		for i, value := range values {
			if row[i], err = duckdbCell(names.ColumnTypeDatabaseTypeName(i), value); err != nil {
				return nil, err
			}
		}
		result.Rows = append(result.Rows, row)
	}
	return result, nil
}

func duckdbCell(typeName string, value driver.Value) (Cell, error) {
	switch v := value.(type) {
	case nil:
		return Cell{}, nil
	case string:
		return Cell{Kind: Text, Text: v}, nil
	case bool:
		return Cell{Kind: Text, Text: fmt.Sprint(v)[:1]}, nil
	case float64:
		return doubleCell(v), nil
	case int8, int16, int32, int64, *big.Int, duckdb.Decimal:
		return exactCell(fmt.Sprint(v)), nil
	case time.Time:
		if typeName == "DATE" {
			return Cell{Kind: Text, Text: v.Format(time.DateOnly)}, nil
		}
		return Cell{Kind: Text, Text: v.Format(time.DateTime + ".999999")}, nil
	}
	return Cell{}, fmt.Errorf("DuckDB's type %s has no counterpart in rpkdb", typeName)
}
