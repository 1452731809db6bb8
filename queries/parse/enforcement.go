package parse

import (
	"slices"
	"strings"
)

// ENFORCED and NOT ENFORCED came with PostgreSQL 18, and the grammar is 17's. So they are found among the
// tokens and blanked out, and then put back into the tree as the Text of their constraint.

// The values of Enforcement.
const (
	Enforced    = "ENFORCED"
	NotEnforced = "NOT ENFORCED"
)

// withTiming ends the Text of a constraint that also says when it is checked.
const withTiming = ", and a timing"

// Enforcement returns what a Constraint says of being enforced, or "".
func Enforcement(constraint *Node) string { return strings.TrimSuffix(constraint.Text, withTiming) }

// AltersTiming tells whether the Constraint of an ALTER CONSTRAINT sets when it is checked. One that says only whether it is enforced does not.
func AltersTiming(constraint *Node) bool {
	return constraint.Text == "" || strings.HasSuffix(constraint.Text, withTiming)
}

// An enforcement is one such clause.
type enforcement struct {
	tokens []token
	// element counts the columns, constraints or commands that come before the clause's own in its statement.
	element   int
	hasTiming bool
}

// findEnforcements returns the clauses of a script, in order. Any that follows no foreign key or check is left for the grammar to refuse.
func findEnforcements(sql string, tokens []token) (found []enforcement) {
	for len(tokens) > 0 {
		end := slices.IndexFunc(tokens, func(t token) bool { return sql[t.start] == ';' })
		if end < 0 {
			end = len(tokens)
		}
		found, tokens = append(found, enforcementsOf(sql, tokens[:end])...), tokens[min(end+1, len(tokens)):]
	}
	return found
}

func enforcementsOf(sql string, tokens []token) (found []enforcement) {
	word := func(i int) string {
		if i < 0 || i >= len(tokens) {
			return ""
		}
		return strings.ToLower(tokens[i].text(sql))
	}
	// Between CREATE and TABLE there may be GLOBAL TEMPORARY or the like.
	level, isKnown := map[string]int{"alter": 0, "create": 1}[word(0)]
	if !isKnown || word(1) != "table" && word(2) != "table" && word(3) != "table" {
		return nil
	}
	depth, element, follows, hasTiming := 0, 0, false, false
	for i := range tokens {
		switch w, before := word(i), word(i-1); {
		case w == "(" || w == "[":
			depth++
		case w == ")" || w == "]":
			depth--
		case w == "as" && depth < level:
			return found
		case depth != level || before == "." || before == "references" || before == "constraint" && w != "check":
		case w == ",":
			element, follows, hasTiming = element+1, false, false
		case w == "references", w == "check", w == "constraint" && before == "alter":
			follows = true
		case w == "default" && before != "set", w == "null" && before != "set",
			w == "constraint", w == "generated", w == "unique", w == "primary", w == "collate", w == "using":
			follows = false
		case w == "deferrable" || w == "initially":
			if hasTiming = true; len(found) > 0 && found[len(found)-1].element == element {
				found[len(found)-1].hasTiming = true
			}
		case w == "enforced" && follows:
			first := i
			if before == "not" {
				first--
			}
			found, follows = append(found, enforcement{tokens[first : i+1], element, hasTiming}), false
		}
	}
	return found
}

// blankEnforcements overwrites the clauses with spaces, so that every position stays as it is.
func blankEnforcements(sql string, all []enforcement) string {
	blanked := []byte(sql)
	for _, e := range all {
		for _, t := range e.tokens {
			copy(blanked[t.start:], strings.Repeat(" ", int(t.end-t.start)))
		}
	}
	return string(blanked)
}

// attach gives the clause to the last foreign key or check that starts before it, in the element of a statement that it is in.
func (e enforcement) attach(statement *Node) {
	var owner *Node
	elements := statement.List("tableElts")
	switch {
	case statement.Is("CreateForeignTableStmt"):
		elements = statement.Get("base").List("tableElts")
	case statement.Is("AlterTableStmt"):
		elements = statement.List("cmds")
	}
	if e.element < len(elements) {
		Walk(elements[e.element], func(n *Node) {
			if kind := n.Str("contype"); (kind == "CONSTR_FOREIGN" || kind == "CONSTR_CHECK") && n.Position <= int(e.tokens[0].start) {
				owner = n
			}
		})
	}
	if owner == nil {
		return
	}
	if owner.Text = Enforced; len(e.tokens) == 2 {
		owner.Text = NotEnforced
	}
	if e.hasTiming {
		owner.Text += withTiming
	}
}
