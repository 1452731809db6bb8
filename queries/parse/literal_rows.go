package parse

import (
	"errors"
	"iter"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
)

// A tree takes a hundred times the memory of its text. So where the VALUES of an INSERT has very many rows that are
// nothing but literals, the tree has only the first two, and the text of the others. EachRow parses those a few at a time.

const (
	// minListBytes is the length from which rows are left as text, and chunkBytes about how much of that is parsed at a time.
	minListBytes, chunkBytes = 32 << 10, 8 << 10
	// laterRows is the field of the VALUES that holds the text. Its one child holds the number of rows.
	laterRows = "laterRows"
)

// A literalList is the text of some rows, from the comma before the first to the end of the last.
type literalList struct {
	from, to, rows, values int
	// second is where the row before them starts.
	second int
}

// workBytes is that of one chunk, and of the values once they are bound.
func (l literalList) workBytes() int64 { return chunkBytes*bytesPerToken/2 + 48*int64(l.values) }

// literalLists finds the lists of a script whose rows can be left as text.
func literalLists(sql string) (lists []literalList) {
	if len(sql) < minListBytes {
		return nil
	}
	// isInsert is false from the first word that could begin a query other than a plain VALUES.
	isInsert, isFirst, depth := false, true, 0
	for at := 0; at < len(sql); {
		word := sql[at : at+tokenLength(sql[at:])]
		switch at += len(word); {
		case isBlank(word):
			continue
		case word == ";":
			isInsert, isFirst, depth = false, true, 0
			continue
		case isFirst:
			isInsert = strings.EqualFold(word, "insert")
		case word == "(":
			depth++
		case word == ")":
			depth--
		case !isInsert || depth != 0:
		case strings.EqualFold(word, "values"):
			if list, end := literalListAt(sql, at); list.to-list.from >= minListBytes {
				lists, at = append(lists, list), end
			}
			isInsert = false
		case strings.EqualFold(word, "select"), strings.EqualFold(word, "with"), strings.EqualFold(word, "table"):
			isInsert = false
		}
		isFirst = false
	}
	return lists
}

// literalListAt reads the rows that start at a place, and returns all but the first two. The list
// is empty unless all are as wide as the first, and what follows makes no other query of them.
func literalListAt(sql string, at int) (list literalList, end int) {
	for rows, firstWidth := 0, 0; ; {
		var width int
		start := at
		if at, width = literalRowAt(sql, skipSpace(sql, at)); width == 0 || rows > 0 && width != firstWidth {
			return literalList{}, 0
		}
		if rows, firstWidth = rows+1, width; rows <= 2 {
			list.second, list.from = start, at
		} else {
			list.rows, list.values = list.rows+1, list.values+width
		}
		list.to, at = at, skipSpace(sql, at)
		if at == len(sql) || sql[at] != ',' {
			break
		}
		at++
	}
	for at < len(sql) && isBlank(sql[at:at+tokenLength(sql[at:])]) {
		at += tokenLength(sql[at:])
	}
	if at < len(sql) {
		if next := strings.ToLower(sql[at : at+tokenLength(sql[at:])]); next != ";" && next != "on" && next != "returning" {
			return literalList{}, 0
		}
	}
	return list, list.to
}

func skipSpace(sql string, at int) int {
	for at < len(sql) && strings.IndexByte(whiteSpace, sql[at]) >= 0 {
		at++
	}
	return at
}

// literalRowAt returns the end and the width of a row of literals, or 0 for anything else.
func literalRowAt(sql string, at int) (end, width int) {
	for opener := byte('('); at < len(sql) && sql[at] == opener; opener = ',' {
		if at = literalEnd(sql, skipSpace(sql, at+1)); at == 0 {
			return 0, 0
		}
		if at, width = skipSpace(sql, at), width+1; at < len(sql) && sql[at] == ')' {
			return at + 1, width
		}
	}
	return 0, 0
}

// literalEnd returns the end of a number, a plain string, NULL or a Boolean, with any cast to a type of one word. It is 0 for anything else.
func literalEnd(sql string, at int) int {
	if at < len(sql) && sql[at] == '-' && at+1 < len(sql) && isDigit(sql[at+1]) {
		at++
	}
	if at == len(sql) {
		return 0
	}
	switch word := sql[at : at+wordLength(sql[at:])]; {
	case word[0] == '\'':
		// A doubled quote ends one piece and starts the next.
		for at < len(sql) && sql[at] == '\'' {
			at += tokenLength(sql[at:])
		}
	case isDigit(word[0]) && strings.Count(word, ".") <= 1, strings.EqualFold(word, "null"), strings.EqualFold(word, "true"), strings.EqualFold(word, "false"):
		at += len(word)
	default:
		return 0
	}
	if rest, casts := strings.CutPrefix(sql[at:], "::"); casts && rest != "" && isLetter(rest[0]) {
		at += len("::") + tokenLength(rest)
	}
	return at
}

// withoutLists puts spaces in the place of the lists, so that all else keeps its position.
func withoutLists(sql string, lists []literalList) string {
	if len(lists) == 0 {
		return sql
	}
	var out strings.Builder
	out.Grow(len(sql))
	for _, list := range lists {
		out.WriteString(sql[out.Len():list.from])
		for range list.to - list.from {
			out.WriteByte(' ')
		}
	}
	out.WriteString(sql[out.Len():])
	return out.String()
}

// attach gives a statement's tree the text of its list. It reports false if the grammar has read the statement as something else.
func (l literalList) attach(statement *Node, sql string) bool {
	values := statement.Get("selectStmt")
	if rows := values.List("valuesLists"); !statement.Is("InsertStmt") || len(rows) != 2 || rows[1].place() <= l.second || rows[1].place() > l.from {
		return false
	}
	text := &Node{Field: laterRows, Text: sql[l.from:l.to], Position: l.from + 1, Children: []*Node{{Text: strconv.Itoa(l.rows)}}}
	values.Children = append(values.Children[:len(values.Children):len(values.Children)], text)
	return true
}

// HoldsRows tells whether a clause of a VALUES is some of its rows.
func HoldsRows(clause *Node) bool { return clause.Field == "valuesLists" || clause.Field == laterRows }

// CountRows is the number of rows of an INSERT's VALUES. Those that are not in its valuesLists are literals, as many as in each of those.
func CountRows(values *Node) int {
	rows := len(values.List("valuesLists"))
	for _, count := range values.List(laterRows) {
		later, _ := strconv.Atoi(count.Text)
		rows += later
	}
	return rows
}

// EachRow yields all the rows of an INSERT's VALUES, or ends with an error.
func EachRow(values *Node) iter.Seq2[*Node, error] {
	return func(yield func(*Node, error) bool) {
		rows, later, done := values.List("valuesLists"), values.Get(laterRows), 0
		for {
			for _, row := range rows {
				if !yield(row, nil) {
					return
				}
			}
			if later == nil || done == len(later.Text) {
				return
			}
			from := skipSpace(later.Text, done) + len(",")
			for done < len(later.Text) && done < from+chunkBytes {
				done, _ = literalRowAt(later.Text, skipSpace(later.Text, skipSpace(later.Text, done)+len(",")))
			}
			var err error
			if rows, err = parseRows(later.Text[from:done], later.Position-1+from); err != nil {
				yield(nil, err)
				return
			}
		}
	}
}

// parseRows takes rows that lie so many bytes into their script.
func parseRows(text string, offset int) ([]*Node, error) {
	const prefix = "VALUES "
	json, err := grammarJSON(prefix + text)
	if placed := new(sqlerr.Error); errors.As(err, &placed) && placed.Position > 0 {
		placed.Position += offset - len(prefix)
	}
	if err != nil {
		return nil, err
	}
	root, err := readTree(json, offset-len(prefix))
	if err != nil {
		return nil, err
	}
	return root.List("stmts")[0].Get("stmt").List("valuesLists"), nil
}
