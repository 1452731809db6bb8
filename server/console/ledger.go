package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries"
	"rpkdb/queries/parse"
)

// A fate is what has become of a write.
type fate string

const (
	committed  fate = "committed"
	rolledBack fate = "rolled back"
	inDoubt    fate = "unknown"
)

// A ledger follows the transactions of one script, and gives each write its fate.
type ledger struct {
	// open holds the writes of the transaction in progress.
	open       []*result
	savepoints []savepoint
	counts     map[fate]int
}

type savepoint struct {
	name string
	// writes is how many were open when it was set.
	writes int
}

func writes(parsed parse.Statement) bool {
	return parsed.Effect() == parse.WritesRows || parsed.Effect() == parse.ChangesSchema
}

// controlOf returns what a statement such as BEGIN or SAVEPOINT does, or zero for any other.
func (v *visit) controlOf(parsed parse.Statement) queries.Transaction {
	if parsed.Effect() == parse.Controls {
		statement, _ := queries.Bind(parsed, v.node.Current())
		if control, ok := statement.(*queries.Transaction); ok && control != nil {
			return *control
		}
	}
	return queries.Transaction{}
}

// enter records a statement that has succeeded.
func (v *visit) enter(parsed parse.Statement, got *result) {
	l := &v.ledger
	if writes(parsed) {
		l.open = append(l.open, got)
	}
	switch control := v.controlOf(parsed); {
	case control.Verb == queries.Savepoint:
		l.savepoints = append(l.savepoints, savepoint{control.Savepoint, len(l.open)})
	case control.Verb == queries.Release:
		l.savepoints = l.savepoints[:l.find(control.Savepoint)]
	case control.Verb == queries.RollbackTo:
		l.savepoints = l.savepoints[:l.find(control.Savepoint)+1]
		l.settle(l.savepoints[len(l.savepoints)-1].writes, rolledBack)
	case control.Verb == queries.Rollback:
		l.end(rolledBack)
	case control.Verb == queries.Commit || !v.InTransaction():
		l.end(committed)
	}
}

// find returns the index of the latest savepoint of a name, which the session has found too.
func (l *ledger) find(name string) int {
	for i, point := range slices.Backward(l.savepoints) {
		if point.name == name {
			return i
		}
	}
	return -1
}

// settle gives a fate to the open writes after the first few.
func (l *ledger) settle(first int, f fate) {
	if l.counts == nil {
		l.counts = map[fate]int{}
	}
	for _, write := range l.open[first:] {
		write.Fate = f
		l.counts[f]++
	}
	l.open = l.open[:first]
}

func (l *ledger) end(f fate) {
	l.settle(0, f)
	l.savepoints = nil
}

// verdict ends a script whose statement at some index has failed, and says what that leaves of its writes. It is "" if there are none.
func (v *visit) verdict(script []parse.Statement, failed int, err error) string {
	l, text := &v.ledger, fmt.Sprintf("Statement %d of %d ", failed+1, len(script))
	isUnknown := sqlerr.CodeOf(err) == sqlerr.CompletionUnknown
	if isUnknown && v.controlOf(script[failed]).Verb == queries.Commit {
		l.end(inDoubt)
	}
	switch l.end(rolledBack); {
	case !slices.ContainsFunc(script, writes):
		return ""
	case isUnknown:
		text += "may or may not have taken effect."
	default:
		text += "had no effect."
	}
	var earlier []string
	for _, f := range []fate{committed, rolledBack, inDoubt} {
		if l.counts[f] > 0 {
			earlier = append(earlier, fmt.Sprintf("%d %s", l.counts[f], f))
		}
	}
	if failed > 0 {
		text += " Writes before it: " + cmp.Or(strings.Join(earlier, ", "), "none") + "."
	}
	if failed < len(script)-1 {
		text += " The rest was not run."
	}
	return text
}
