// Package template implements the templates of to_char, to_date and to_timestamp, such as
// "YYYY-MM-DD" and "FM999.00". A parsed template prints one value or reads one text.
// The package knows nothing of expressions or batches.
package template

import (
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// A templatePart is a field of a template of to_char, or text that stands for itself.
type templatePart struct {
	// field is in upper case, and "" for text. written is how either was spelled.
	field, written string
	isTight        bool   // FM: no padding
	ordinal        string // "TH", "th" or ""
}

// maxTemplateBytes keeps parsing short, since it cannot be interrupted.
const maxTemplateBytes = 1 << 20

func templateTooLong() error {
	return sqlerr.New(sqlerr.ProgramLimitExceeded, "a template may have at most %d bytes", maxTemplateBytes)
}

// cutKeyword takes a keyword, in upper or in lower case, off the start of text.
func cutKeyword(text, upper string) (string, bool) {
	if rest, found := strings.CutPrefix(text, upper); found {
		return rest, true
	}
	return strings.CutPrefix(text, strings.ToLower(upper))
}

// cutLiteral takes one character, or text in double quotes, off a template.
func cutLiteral(template string) (literal, rest string) {
	if strings.HasPrefix(template, `\"`) {
		return `"`, template[2:]
	}
	if template[0] != '"' {
		literal = types.FirstChars(template, 1)
		return literal, template[len(literal):]
	}
	var text []byte
	for at := 1; at < len(template); at++ {
		if template[at] == '"' {
			return string(text), template[at+1:]
		}
		if template[at] == '\\' && at+1 < len(template) {
			at++
		}
		text = append(text, template[at])
	}
	return string(text), ""
}
