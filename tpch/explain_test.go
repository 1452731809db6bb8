package tpch

import (
	"errors"
	"fmt"
	"testing"

	"rpkdb/internal/sqlerr"
)

func TestExplainLoadError(t *testing.T) {
	duplicate := sqlerr.New(sqlerr.UniqueViolation, "(ps_partkey, ps_suppkey) = (31, 2) is there twice")
	wantError(t, ExplainLoadError(fmt.Errorf("partsupp.tbl: %w", duplicate)), sqlerr.UniqueViolation,
		"partsupp.tbl: "+duplicate.Message, "dbgen", "0.01 or 0.02")

	for _, err := range []error{
		nil,
		sqlerr.New(sqlerr.UniqueViolation, "o_orderkey = 1 is there twice"),
		sqlerr.New(sqlerr.ForeignKeyViolation, "ps_partkey = 9 has no row in part"),
	} {
		if got := ExplainLoadError(err); !errors.Is(got, err) {
			t.Errorf("%v became %v", err, got)
		}
	}
}
