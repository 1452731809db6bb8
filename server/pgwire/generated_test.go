package pgwire

import (
	"strings"
	"testing"
)

func TestCopyLeavesOutGeneratedColumns(t *testing.T) {
	c := fresh(t)
	c.gives("CREATE TEMP TABLE tile (w int, area int GENERATED ALWAYS AS (w * h) STORED, h int)", "CREATE TABLE")
	_, err := c.PgConn().CopyFrom(t.Context(), strings.NewReader("2\t3\n"), "COPY tile FROM STDIN")
	must(t, err)
	c.gives("TABLE tile", "2 6 3")
	c.refusesCopy("COPY tile (w, area) FROM STDIN", "42P10")
	var out strings.Builder
	if _, err := c.PgConn().CopyTo(t.Context(), &out, "COPY tile TO STDOUT"); err != nil || out.String() != "2\t3\n" {
		t.Errorf("COPY TO gave %q, %v", out.String(), err)
	}
	c.gives("DISCARD ALL", "DISCARD ALL")
	c.gives("TABLE tile", "42P01")
}
