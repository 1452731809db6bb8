package differential

import (
	"fmt"
	"slices"
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/sqlgen"
	"rpkdb/internal/types"
	"rpkdb/server"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A variant is one way to run a query.
type variant struct {
	name    string
	session *server.Session
}

func (v variant) ask(t *testing.T, sql string) Outcome {
	return Ask(t.Context(), v.session, types.UTC, sql)
}

// open loads a new node, and returns a variant for each of some settings.
func open(t *testing.T, name string, options server.Options, tables []sqlgen.Table, settings []string) (variants []variant) {
	options.Create = true
	node, err := server.Open(t.TempDir(), options)
	check(t, err)
	t.Cleanup(func() { check(t, node.Close()) })
	check(t, Load(t.Context(), node, tables, t.ArtifactDir()))
	for _, setting := range settings {
		v := variant{setting + name, node.NewSession()}
		check(t, v.ask(t, setting).Err)
		variants = append(variants, v)
	}
	return variants
}

func TestRandomQueriesHaveOneAnswerWhateverThePlan(t *testing.T) {
	const databases, queriesEach, maxRows = 5, 50, 60
	var failed int
	withRows := map[string]int{}
	for seed := range uint64(databases) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			g := sqlgen.New(seed, maxRows)
			roomy := open(t, "", server.Options{Threads: 2, SplitRows: 16}, g.Tables(), Settings)
			tight := open(t, ", with little memory", server.Options{Threads: 1, MemoryBytes: SpillingMemory()}, g.Tables(), Settings[seed%2:][:1])
			for i, sql := range g.Changes() {
				if got, want := tight[0].ask(t, sql), roomy[i%len(roomy)].ask(t, sql); got.Tag != want.Tag {
					t.Fatalf("%s: %v under %s, and else %v", sql, got, tight[0].name, want)
				}
			}
			queries, wants := make([]sqlgen.Query, queriesEach), make([]Outcome, queriesEach)
			compare := func(i int, v variant) {
				if difference := Difference(queries[i], v.ask(t, queries[i].SQL), wants[i]); difference != "" {
					t.Errorf("under %s: %s\n%s", v.name, difference, queries[i].SQL)
				}
			}
			for i := range queries {
				queries[i] = g.Query()
				if wants[i] = roomy[0].ask(t, queries[i].SQL); wants[i].Err != nil {
					failed++
					t.Logf("%v\n%s", wants[i], queries[i].SQL)
				}
				for _, pattern := range queries[i].Patterns {
					withRows[pattern] += min(1, len(wants[i].Rows))
				}
				for _, v := range slices.Concat(roomy[1:], tight) {
					compare(i, v)
				}
			}
			check(t, roomy[0].ask(t, "VACUUM").Err)
			for i := range queries {
				compare(i, variant{roomy[0].name + ", after a vacuum", roomy[0].session})
			}
		})
	}
	// Errors and empty results agree too easily.
	if failed > databases*queriesEach/50 {
		t.Errorf("%d queries failed", failed)
	}
	for _, pattern := range sqlgen.Patterns() {
		if withRows[pattern] == 0 {
			t.Errorf("no query with a %s gave rows", pattern)
		}
	}
}

func TestDifference(t *testing.T) {
	numerics := func(cells ...string) Outcome {
		o := Outcome{Names: []string{"n"}, Types: []types.Type{{ID: types.Numeric}}, Tag: fmt.Sprint("SELECT ", len(cells))}
		for _, cell := range cells {
			if o.Rows = append(o.Rows, []*string{&cell}); cell == "NULL" {
				o.Rows[len(o.Rows)-1][0] = nil
			}
		}
		return o
	}
	exact, approximate := sqlgen.Query{Approximate: []bool{false}}, sqlgen.Query{Approximate: []bool{true}}
	ordered := sqlgen.Query{Approximate: []bool{false}, IsOrdered: true}
	for _, c := range []struct {
		query  sqlgen.Query
		a, b   Outcome
		agrees bool
	}{
		{exact, numerics("1.50", "2"), numerics("2.0", "1.5"), true},
		{ordered, numerics("1", "2"), numerics("2", "1"), false},
		{exact, numerics("1", "1", "2"), numerics("1", "2", "2"), false},
		{exact, numerics("1"), numerics("1", "1"), false},
		{exact, numerics("0"), numerics("NULL"), false},
		{exact, numerics("1"), numerics("1.0000000000001"), false},
		{approximate, numerics("1"), numerics("1.0000000000001"), true},
		{approximate, numerics("1"), numerics("1.000001"), false},
		{approximate, numerics("1"), numerics("Infinity"), false},
		{exact, Outcome{Code: sqlerr.NumericOutOfRange}, Outcome{Code: sqlerr.SyntaxError}, false},
	} {
		if difference := Difference(c.query, c.a, c.b); (difference == "") != c.agrees {
			t.Errorf("%v against %v as %+v: %q", c.a, c.b, c.query, difference)
		}
	}
}
