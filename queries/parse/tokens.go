package parse

import (
	"strings"

	"github.com/pganalyze/pg_query_go/v6/parser"
	"google.golang.org/protobuf/encoding/protowire"

	"rpkdb/internal/sqlerr"
)

// The limits that keep any text from overflowing a stack or taking long to parse.
const (
	// MaxTextBytes is the size of the longest script.
	MaxTextBytes = 4 << 20
	// MaxTokens is the most words, literals and signs in a script.
	MaxTokens = 1_000_000
	// MaxDepth is how deep expressions, joins and queries may nest. Each operator
	// of a + b + c is a level, but a list joined by AND or OR is only one.
	MaxDepth = 1000

	// maxTokenDepth is the limit on checkTokens' generous estimate of depth.
	maxTokenDepth = 4 * MaxDepth
)

// A token is a range of bytes that PostgreSQL's scanner reads as one word,
// literal or sign. The end is exact for all but quoted tokens.
type token struct{ start, end int32 }

func (t token) text(sql string) string { return sql[t.start:max(t.end, t.start+1)] }

// scan returns the tokens of sql, without comments. It reads the scanner's
// message directly, which saves an allocation for each token.
func scan(sql string) ([]token, error) {
	const tokensField, startField, endField = 2, 1, 2
	message, err := parser.ScanToProtobuf(sql)
	if err != nil {
		return nil, err
	}
	var tokens []token
	for len(message) > 0 {
		field, _, tagSize := protowire.ConsumeTag(message)
		_, _, size := protowire.ConsumeField(message)
		if field == tokensField {
			var t token
			for body, _ := protowire.ConsumeBytes(message[tagSize:]); len(body) > 0; {
				field, _, tagSize := protowire.ConsumeTag(body)
				value, size := protowire.ConsumeVarint(body[tagSize:])
				switch field {
				case startField:
					t.start = int32(value)
				case endField:
					t.end = int32(value)
				}
				body = body[tagSize+size:]
			}
			if rest := sql[t.start:]; !strings.HasPrefix(rest, "--") && !strings.HasPrefix(rest, "/*") {
				tokens = append(tokens, t)
			}
		}
		message = message[size:]
	}
	return tokens, nil
}

// A bracket is what checkTokens knows of an open (, [ or CASE, or of the statement itself.
type bracket struct {
	isCase   bool
	betweens int // each BETWEEN owns the next AND
	run      int // tokens since the last separator of a flat list
	longest  int // the longest run so far
	inner    int // the depth of the deepest bracket closed within
}

// checkTokens refuses a script whose tree could overflow the stack of the C code
// that writes it out. The grammar limits only nesting to the right: it builds
// 1 + 1 + ... to any depth. So this bounds the depth from above, by the runs of
// tokens in nested brackets plus the joins and set operations, which chain
// across separators.
func checkTokens(sql string, tokens []token) error {
	if len(tokens) > MaxTokens {
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "the SQL text has %d tokens, and the limit is %d", len(tokens), MaxTokens)
	}
	open, chained, afterDot := []bracket{{}}, 0, false
	closeBracket := func() {
		closed, outer := open[len(open)-1], &open[len(open)-2]
		outer.inner = max(outer.inner, closed.longest+closed.inner+1)
		open = open[:len(open)-1]
	}
	for _, t := range tokens {
		word := ""
		if !afterDot { // t.or is a column
			word = strings.ToLower(t.text(sql))
		}
		afterDot = word == "."
		top := &open[len(open)-1]
		top.run++
		top.longest = max(top.longest, top.run)
		switch word {
		case "(", "[", "case":
			open = append(open, bracket{isCase: word == "case"})
		case "end":
			if top.isCase {
				closeBracket()
			}
		case ")", "]", ";":
			for open[len(open)-1].isCase { // it was a column's label
				closeBracket()
			}
			if word != ";" && len(open) > 1 {
				closeBracket()
			}
		case "between":
			top.betweens++
		case "and":
			if top.betweens == 0 {
				top.run = 0
			}
			top.betweens = max(top.betweens-1, 0)
		case ",", "or", "when":
			top.run = 0
		case "join":
			chained++
		case "union", "intersect", "except":
			chained, top.run = chained+1, 0
		}
		top = &open[len(open)-1]
		if chained+len(open)+top.longest+top.inner > maxTokenDepth {
			err := ErrTooDeep()
			err.Position = int(t.start) + 1
			return err
		}
		if word == ";" && len(open) == 1 {
			open[0], chained = bracket{}, 0
		}
	}
	return nil
}
