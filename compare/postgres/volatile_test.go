package postgres

import (
	"fmt"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/sqlgen"
	"rpkdb/server/differential"
)

// TestRandomVolatileCalls checks volatile functions by what must hold whatever values they give.
func TestRandomVolatileCalls(t *testing.T) {
	const databases, queries = 6, 60
	var total tally
	for _, seed := range seeds(t, databases) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			p := newPair(t, seed, &total)
			check(t, askPostgres(t.Context(), p.postgres, "CREATE SEQUENCE calls").Err)
			check(t, p.askRPKDB(0, "CREATE SEQUENCE calls").Err)
			for range queries {
				p.checkInvariant(p.Invariant())
			}
			p.Volatile = true
			p.compareQueries(queries, p.Query)
		})
	}
	total.report(t)
}

// isRefusedCall is true for the places where rpkdb takes no volatile function.
func isRefusedCall(o differential.Outcome) bool {
	return o.Code == sqlerr.FeatureNotSupported && strings.Contains(o.Err.Error(), "volatile")
}

func (p *pair) checkInvariant(i sqlgen.Invariant) {
	want := askPostgres(p.Context(), p.postgres, i.Stable)
	if isDeclined(want) {
		p.total.declined++
		return
	}
	check(p.T, want.Err)
	if p.total.compared++; *want.Rows[0][0] != "0" {
		p.total.withRows++
	}
	for v, variant := range differential.Settings {
		if difference := differential.Difference(sqlgen.Query{Approximate: []bool{false}}, p.askRPKDB(v, i.Volatile), want); difference != "" {
			p.Errorf("under %s: %s: %s", variant, i.Volatile, difference)
			return
		}
	}
}
