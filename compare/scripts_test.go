package compare

import (
	"context"
	"path/filepath"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"rpkdb"
	"rpkdb/compare/pgserver"
	"rpkdb/server/api"
	"rpkdb/server/slt"
)

func scriptsIn(t *testing.T, dir string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, "*.slt"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("%s has no .slt file (%v)", dir, err)
	}
	return paths
}

func TestCases(t *testing.T) {
	for _, path := range scriptsIn(t, directoryFromEnv(t, "RPKDB_CASES", ".slt scripts")) {
		for _, mode := range []string{"on", "off"} {
			t.Run(filepath.Base(path)+" with rpk "+mode, func(t *testing.T) {
				db, err := rpkdb.Open(t.TempDir(), rpkdb.Options{})
				must(t, err)
				defer db.Close()
				must(t, slt.Run(t.Context(), path, slt.Sessions(t.Context(), db, "SET rpk = "+mode)))
				found, err := db.API().Check(t.Context(), &api.CheckRequest{})
				if err != nil || len(found.Differences) > 0 {
					t.Errorf("check: %v %v", found.GetDifferences(), err)
				}
			})
		}
	}
}

// The server's own tests run these scripts on rpkdb. This one shows that what they expect is what PostgreSQL does.
func TestScriptsHoldInPostgreSQL(t *testing.T) {
	peer, err := pgserver.Start(t.Context(), "fsync=off")
	must(t, err)
	defer peer.Close()
	for _, path := range scriptsIn(t, "../server/testdata/postgres") {
		conn, err := pgconn.Connect(t.Context(), peer.URL)
		must(t, err)
		must(t, conn.Exec(t.Context(), "DROP SCHEMA public CASCADE; CREATE SCHEMA public").Close())
		if err := slt.Run(t.Context(), path, func() (slt.Conn, error) { return postgresConn{conn}, nil }); err != nil {
			t.Error(err)
		}
		must(t, conn.Close(t.Context()))
	}
}

type postgresConn struct{ *pgconn.PgConn }

func (c postgresConn) Execute(ctx context.Context, sql string) (string, error) {
	results, err := c.Exec(ctx, sql).ReadAll()
	if err != nil {
		return "", err
	}
	return results[len(results)-1].CommandTag.String(), nil
}

func (c postgresConn) Query(ctx context.Context, sql string) (rows [][]string, numbers []bool, err error) {
	result := c.ExecParams(ctx, sql, nil, nil, nil, nil).Read()
	for _, field := range result.FieldDescriptions {
		numbers = append(numbers, field.DataTypeOID == pgtype.NumericOID || field.DataTypeOID == pgtype.Float8OID)
	}
	for _, values := range result.Rows {
		row := make([]string, len(values))
		for i, value := range values {
			if row[i] = string(value); value == nil {
				row[i] = "NULL"
			}
		}
		rows = append(rows, row)
	}
	return rows, numbers, result.Err
}
