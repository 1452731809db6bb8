package routine

import (
	"errors"
	"fmt"
	"testing"

	"rpkdb/internal/types"
)

// counter gives the numbers below n, and then ends with err. It counts in running how many of its kind have not ended.
func counter(n types.Value, err error, running *int) *Call {
	form := Set(func(c *Call) error {
		*running++
		for i := 0; i < c.Int(0) && c.Yield(FromInt(i)); i++ {
		}
		*running--
		return err
	}, Column("", Integer), Integer)
	return &Call{Form: &form, Args: []types.Value{n}, Row: make([]types.Value, 1)}
}

func TestSideBySide(t *testing.T) {
	failure := errors.New("failure")
	for _, c := range []struct {
		first, second types.Value
		fails         error
		want          string
	}{
		{FromInt(1), FromInt(3), nil, "0 0 - 1 - 2 "},
		{FromInt(2), Null, nil, "0 - 1 - "},
		{Null, FromInt(0), nil, ""},
		{FromInt(1), FromInt(1 << 60), failure, "0 0 "},
		{FromInt(1 << 60), FromInt(1 << 60), nil, "0 0 1 1 2 2 3 3 "}, // the reader has had enough
	} {
		running, rows, got := 0, 0, ""
		calls := []*Call{counter(c.first, c.fails, &running), counter(c.second, nil, &running)}
		err := SideBySide(calls, func() bool {
			for _, call := range calls {
				if call.Row[0].Null {
					got += "- "
				} else {
					got += fmt.Sprint(call.Row[0].Int, " ")
				}
			}
			rows++
			return rows < 4
		})
		if got != c.want || !errors.Is(err, c.fails) || running != 0 {
			t.Errorf("got %q (%v) and left %d running, want %q", got, err, running, c.want)
		}
	}
}
