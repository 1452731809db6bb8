package service

import (
	"io"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"

	"rpkdb/server/client"
)

func fileOf(table, csv string) client.Load {
	return client.Load{
		Tables: []client.TableFiles{{Table: table, Files: []string{"rows.csv"}}},
		Open:   func(string) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(csv)), nil },
	}
}

func TestApplyAndLoadCheckRowsInTheWritersZone(t *testing.T) {
	s := local(t)
	s.run(`CREATE TABLE shift (at timestamptz PRIMARY KEY CHECK (extract(hour FROM at) = 9),
		opens timestamptz DEFAULT date '2024-01-01', zone text DEFAULT current_setting('timezone'))`)
	tokyo := must(s.db.Session(t.Context()))
	must(tokyo.Execute(t.Context(), "SET TIME ZONE 'Asia/Tokyo'"))
	// The first load finds the table empty, and so takes another path than the second.
	for _, day := range []string{"2024-01-01", "2024-01-02"} {
		s.refused(errOf(tokyo.Load(t.Context(), fileOf("shift", "at\n"+day+" 09:00+00\n"))), codes.FailedPrecondition, "23514", "line 2")
		must(tokyo.Load(t.Context(), fileOf("shift", "at\n"+day+" 09:00+09\n")))
	}
	insert := client.Insert("shift", row{"at": "2024-01-03 09:00+09"})
	s.refused(errOf(s.db.Apply(t.Context(), "", insert)), codes.FailedPrecondition, "23514", "shift_at_check")
	must(tokyo.Apply(t.Context(), "", insert))
	s.holds("SELECT count(*), opens::text, zone FROM shift GROUP BY 2, 3", "3,2023-12-31 15:00:00+00,Asia/Tokyo")
}

func TestALoadLinksAPaddedKey(t *testing.T) {
	s := local(t)
	s.run("CREATE TABLE grade (code char(4) PRIMARY KEY); INSERT INTO grade VALUES ('a'); CREATE TABLE mark (code varchar(4) PRIMARY KEY REFERENCES grade ON DELETE CASCADE)")
	must(s.db.Load(t.Context(), fileOf("mark", "code\n\"a \"\na\n")))
	s.holds("SELECT length(code) FROM mark ORDER BY 1", "1; 2")
	s.run("DELETE FROM grade")
	s.holds("SELECT count(*) FROM mark", "0")
}

func TestAResultsTypesHaveOnlyDeclaredModifiers(t *testing.T) {
	rows := must(local(t).db.Query(t.Context(), "SELECT 1.5::numeric(4,2), 1.5"))
	defer rows.Close()
	if columns := rows.Columns(); columns[0].Type != "numeric(4,2)" || columns[1].Type != "numeric" {
		t.Errorf("the columns are %v", columns)
	}
}
