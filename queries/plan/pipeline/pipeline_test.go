package pipeline

import (
	"slices"
	"testing"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
)

func TestOptionalFollowsGoWhereRowsAreFewest(t *testing.T) {
	const driver, needed, late, unread = 1, 2, 3, 4
	c := &Chain{Driver: driver, Scanned: 100, Rows: 100}
	for _, source := range []int{needed, late, unread} {
		c.Add(Step{Step: program.Step{Kind: program.Follow, From: driver, Source: source}, Optional: true}, 100)
	}
	c.Add(Step{Step: program.Step{Kind: program.Filter, Filter: expr.Column(driver, 0, "flag", types.Type{ID: types.Bool}, expr.Range{Max: 1}, false)}}, 10)
	after := c.Tidy(1<<needed, 1<<late)
	steps := c.AddTo(&program.Job{}).Steps
	if len(after) != 1 || after[0].Source != late || len(steps) != 2 || steps[0].Kind != program.Filter || steps[1].Source != needed || steps[1].Rows != 10 {
		t.Errorf("got %+v, and then %+v", steps, after)
	}
}

func TestASideThatIsUsedTwiceIsAddedOnce(t *testing.T) {
	c, first, second := &Chain{Driver: 1}, &Side{BuiltBy: &Chain{Driver: 2}}, &Side{BuiltBy: &Chain{Driver: 3}}
	for _, side := range []*Side{first, second, first} {
		c.Add(Step{Step: program.Step{Kind: program.Probe}, Input: side}, 1)
	}
	var job program.Job
	var used []int
	for _, step := range c.AddTo(&job).Steps {
		used = append(used, job.Sides[step.Side].Chain.Driver)
	}
	if len(job.Sides) != 2 || !slices.Equal(used, []int{2, 3, 2}) {
		t.Errorf("the steps use %v of %d sides", used, len(job.Sides))
	}
}
