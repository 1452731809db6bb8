package expr

import (
	"testing"

	"rpkdb/internal/types"
)

func TestChoicesAreNarrowWhereNoScaleShows(t *testing.T) {
	rows := newTestRows()
	for _, text := range []string{`(> (coalesce price 0) 5)`, `(round (+ (greatest price 1.5) 1) 1)`, `(::float8 (case flag price 0))`} {
		rows.expr(t, text).Walk(func(e *Expr) {
			if e.Type.Kind() != types.KindInt {
				t.Errorf("in %s, %s is not narrow", text, e)
			}
		})
	}
	values, scales, ok := SplitScale(rows.expr(t, `(case (> price 100) (* price (- 1 rate)) 0)`))
	if !ok || values.Type.Kind() != types.KindInt {
		t.Fatalf("the term of a sum became %v", values)
	}
	if got := rows.answer(scales); got != "4|4|0|0|0|0" {
		t.Errorf("its scales are %s", got)
	}
}
