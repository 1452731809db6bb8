package partition

import (
	"slices"
	"testing"
)

func TestVersionsShareWhatIsMadeOfTheirCommonRuns(t *testing.T) {
	joins := func(log *listLog, row int64) *listLog { return log.with([]listMove{{row: row, from: noLink, to: 7}}) }
	var committed *listLog
	for row := range int64(100) {
		committed = joins(committed, row)
	}
	for row := int64(100); row < 103; row++ {
		private := joins(joins(committed, row), row+10)
		if from, _ := private.nearest(); row > 100 && (from.upTo == nil || from.upTo.number < 90) {
			t.Errorf("transaction %d starts again", row)
		}
		if got := private.changes().AppendAdded(nil, 7); len(got) != 102 || !slices.Equal(got[:3], []int64{row + 10, row, 99}) {
			t.Errorf("transaction %d sees %v", row, got)
		}
	}
	if got := committed.changes().GainedBy(7); got != 100 {
		t.Errorf("the list has gained %d rows", got)
	}
}
