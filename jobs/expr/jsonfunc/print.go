package jsonfunc

import (
	"iter"
	"strings"

	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

// A piece is a token of a value other than a key, with its place.
type piece struct {
	// key is quoted, and empty outside an object.
	key, token string
	depth      int
}

func (p piece) closes() bool { return p.token == "]" || p.token == "}" }

func piecesOf(value string) iter.Seq[piece] {
	return func(yield func(piece) bool) {
		var open []byte
		var p piece
		for p.token = range types.JSONTokens(value) {
			if p.closes() {
				open = open[:len(open)-1]
			} else if p.key == "" && len(open) > 0 && open[len(open)-1] == '{' {
				p.key = p.token
				continue
			}
			if p.depth = len(open); !yield(p) {
				return
			}
			if p.key = ""; !isScalar(p.token) {
				open = append(open, p.token[0])
			}
		}
	}
}

// needsComma tells whether a piece follows a sibling, given what has been written before it.
func (p piece) needsComma(out []byte) bool {
	return len(out) > 0 && !p.closes() && out[len(out)-1] != '[' && out[len(out)-1] != '{'
}

func pretty(c *routine.Call) (types.Value, error) {
	var out []byte
	for p := range piecesOf(c.Text(0)) {
		if p.needsComma(out) {
			out = append(out, ',')
		}
		if len(out) > 0 {
			out = append(append(out, '\n'), strings.Repeat("    ", p.depth)...)
		}
		if p.key != "" {
			out = append(append(out, p.key...), ": "...)
		}
		if out = append(out, p.token...); len(out) > routine.MaxTextBytes() || !c.Spend(4*p.depth) {
			return routine.Null, routine.ErrTooLong()
		}
	}
	return routine.FromText(string(out)), nil
}

// stripNulls drops the members of objects that are null. A json also loses its spaces and needless escapes.
func stripNulls(c *routine.Call) (_ types.Value, err error) {
	comma, colon := ", ", ": "
	if c.Result.ID == types.JSON {
		comma, colon = ",", ":"
	}
	var out []byte
	write := func(token string) {
		if token[0] != '"' {
			out = append(out, token...)
		} else if text, failure := types.UnquoteJSON(token); failure != nil {
			err = failure
		} else {
			out = types.AppendJSONString(out, text)
		}
	}
	for p := range piecesOf(c.Text(0)) {
		if p.key != "" && p.token == "null" {
			continue
		}
		if p.needsComma(out) {
			out = append(out, comma...)
		}
		if p.key != "" {
			write(p.key)
			out = append(out, colon...)
		}
		write(p.token)
	}
	return routine.FromText(string(out)), err
}
