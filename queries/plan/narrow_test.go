package plan_test

import (
	"slices"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs"
	"rpkdb/queries/plan"
	"rpkdb/queries/plan/plantest"
)

func TestAPartKeepsASumNarrowOnlyIfItMustFit(t *testing.T) {
	v := plantest.Made(t, `CREATE TABLE sale (id int PRIMARY KEY, shop int, small numeric(6,2), large numeric(18,2));
		INSERT INTO sale SELECT i, i % 2, 1.5, 9e15 FROM generate_series(1, 40) i`).Current()
	for column, c := range map[string]struct {
		kind types.Kind
		want string
	}{"small": {types.KindInt, "60.00"}, "large": {types.KindDec, "360000000000000000.00"}} {
		q := plantest.Plan(t, v, "WITH s AS (SELECT shop, sum("+column+") AS total FROM sale GROUP BY 1) SELECT a.total + b.total FROM s a, s b WHERE a.shop < b.shop", plan.Options{})
		got, _ := q.Run(t, jobs.Local{}, jobs.Options{})
		if !slices.Equal(got, []string{c.want}) || slices.Max(q.Plan.Program.Parts[1].Kinds()) != c.kind {
			t.Errorf("got %q by\n%s", got, q.Explain())
		}
	}
}
