package tpch

import (
	"strings"

	"rpkdb/internal/sqlerr"
)

// ExplainLoadError adds the likely cause to a duplicate key in partsupp, which
// is seldom the user's mistake. It returns any other error as it is.
func ExplainLoadError(err error) error {
	if sqlerr.CodeOf(err) != sqlerr.UniqueViolation || !strings.Contains(err.Error(), "ps_partkey") {
		return err
	}
	return sqlerr.New(sqlerr.UniqueViolation, "%v; dbgen itself writes duplicate partsupp keys at scales "+
		"0.001 to 0.007, 0.009, 0.012, 0.015, 0.018 and 0.021: use scale 0.01 or 0.02", err)
}
