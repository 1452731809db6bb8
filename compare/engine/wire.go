package engine

import (
	"context"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
)

// A Wire is one connection in PostgreSQL's protocol: to PostgreSQL, to Hyper or to rpkdb serve.
type Wire struct{ conn *pgconn.PgConn }

// Connect takes a URL or a list of keywords and values.
func Connect(ctx context.Context, address string) (*Wire, error) {
	conn, err := pgconn.Connect(ctx, address)
	return &Wire{conn}, err
}

// Close ends the connection.
func (w *Wire) Close() error { return w.conn.Close(context.Background()) }

// Exec runs statements that have no result.
func (w *Wire) Exec(ctx context.Context, sql string) error { return w.conn.Exec(ctx, sql).Close() }

// Query runs one statement.
func (w *Wire) Query(ctx context.Context, sql string) (*Result, error) {
	start := time.Now()
	results, err := w.conn.Exec(ctx, sql).ReadAll()
	if err != nil {
		return nil, err
	}
	result, last := &Result{Time: time.Since(start)}, results[len(results)-1]
	for _, values := range last.Rows {
		row := make([]Cell, len(values))
		for i, value := range values {
			if value != nil {
				row[i] = wireCell(last.FieldDescriptions[i].DataTypeOID, string(value))
			}
		}
		result.Rows = append(result.Rows, row)
	}
	return result, nil
}

func wireCell(oid uint32, text string) Cell {
	switch oid {
	case pgtype.Int2OID, pgtype.Int4OID, pgtype.Int8OID, pgtype.NumericOID:
		return exactCell(text)
	case pgtype.Float4OID, pgtype.Float8OID:
		f, _ := strconv.ParseFloat(text, 64)
		return doubleCell(f)
	case pgtype.BPCharOID:
		text = strings.TrimRight(text, " ")
	}
	return Cell{Text, text}
}

var keyLines = regexp.MustCompile(`,\s*(PRIMARY|FOREIGN) KEY[^\n]*\)`)

// widenedSchema has no keys, and for .tbl files a last column for what follows the bar that ends each line.
func (d Data) widenedSchema() string {
	schema := keyLines.ReplaceAllString(d.Schema, "")
	if strings.HasSuffix(d.Tables[0].Files[0], ".csv") {
		return schema
	}
	return regexp.MustCompile(`\)\s*;`).ReplaceAllString(schema, ", line_end TEXT);")
}

func copyFormat(file string) string {
	if strings.HasSuffix(file, ".csv") {
		return "(FORMAT csv, HEADER true)"
	}
	return "(FORMAT csv, DELIMITER '|')"
}

var keyClauses = regexp.MustCompile(`CREATE TABLE (\w+)|(PRIMARY|FOREIGN) KEY (\([^)]*\))( REFERENCES \w+ \([^)]*\))?`)

// LoadPostgres loads the files, and adds the primary keys and an index on each foreign key.
func (w *Wire) LoadPostgres(ctx context.Context, data Data) error {
	if err := w.Exec(ctx, data.widenedSchema()); err != nil {
		return err
	}
	for _, table := range data.Tables {
		for _, path := range table.Files {
			file, err := os.Open(path)
			if err != nil {
				return err
			}
			_, err = w.conn.CopyFrom(ctx, file, fmt.Sprintf("COPY %s FROM STDIN %s", table.Name, copyFormat(path)))
			if file.Close(); err != nil {
				return err
			}
		}
	}
	var table, script string
	for _, clause := range keyClauses.FindAllStringSubmatch(data.Schema, -1) {
		switch clause[2] {
		case "PRIMARY":
			script += fmt.Sprintf("ALTER TABLE %s ADD PRIMARY KEY %s;", table, clause[3])
		case "FOREIGN":
			script += fmt.Sprintf("CREATE INDEX ON %s %s;", table, clause[3])
		default:
			table = clause[1]
		}
	}
	if err := w.Exec(ctx, script); err != nil {
		return err
	}
	return w.Exec(ctx, "VACUUM ANALYZE")
}
