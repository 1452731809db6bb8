package types

import (
	"cmp"
	"encoding/json"
	"iter"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"rpkdb/internal/sqlerr"
)

// The functions here that take JSON text rely on its being valid.

const jsonSpace = " \t\r\n"

// The most digits that a jsonb number may have before and after its point.
const (
	maxJSONWhole    = 1000
	maxJSONFraction = 1000
)

func parseJSON(t Type, text string) (Value, error) {
	if _, err := ParseText(Type{ID: Text}, text); err != nil {
		return Value{}, err
	}
	if !json.Valid([]byte(text)) {
		return Value{}, badSyntax(Type{ID: JSON}, text)
	}
	if t.ID == JSON {
		return Value{Text: text}, nil
	}
	n := normalizer{rest: text}
	normal := n.normal()
	return Value{Text: normal}, n.err
}

// JSONIdentity returns a text that equal jsonb values share. Their own texts may differ, as 1.0 and 1 do.
func JSONIdentity(held string) string {
	if !strings.Contains(held, ".") {
		return held
	}
	n := normalizer{rest: held, trimsZeros: true}
	return n.normal()
}

// A normalizer writes JSON text as jsonb prints it.
type normalizer struct {
	rest       string
	trimsZeros bool
	draft      []byte
	err        error
}

// next consumes a token, and the commas and colons before it.
func (n *normalizer) next() string {
	n.rest = strings.TrimLeft(n.rest, jsonSpace+",:")
	token := n.rest[:jsonTokenLength(n.rest)]
	n.rest = n.rest[len(token):]
	return token
}

func (n *normalizer) closes() bool {
	if n.rest = strings.TrimLeft(n.rest, jsonSpace); n.rest[0] != ']' && n.rest[0] != '}' {
		return false
	}
	n.rest = n.rest[1:]
	return true
}

func (n *normalizer) unquote(token string) string {
	text, err := UnquoteJSON(token)
	n.err = cmp.Or(n.err, err)
	return text
}

// A stretch is a part of the normalizer's draft, and the objects in it.
type stretch struct {
	from, to int
	objects  []object
}

// An object's values are in the draft as they were read. Moving them into order at each level would take quadratic time.
type object struct {
	from, to int
	members  []member
}

type member struct {
	key   string
	value stretch
}

func (n *normalizer) normal() string {
	n.draft = make([]byte, 0, len(n.rest))
	return string(n.appendStretch(make([]byte, 0, len(n.rest)), n.stretch()))
}

// stretch drafts one value.
func (n *normalizer) stretch() stretch {
	from := len(n.draft)
	objects := n.value(nil)
	return stretch{from, len(n.draft), objects}
}

func (n *normalizer) value(objects []object) []object {
	switch token := n.next(); token[0] {
	case '{':
		return append(objects, n.object())
	case '[':
		n.draft = append(n.draft, '[')
		for separator := ""; !n.closes(); separator = ", " {
			n.draft = append(n.draft, separator...)
			objects = n.value(objects)
		}
		n.draft = append(n.draft, ']')
	case '"':
		n.draft = AppendJSONString(n.draft, n.unquote(token))
	case 't', 'f', 'n':
		n.draft = append(n.draft, token...)
	default:
		n.draft = n.number(n.draft, token)
	}
	return objects
}

// object orders keys by length and then by bytes.
func (n *normalizer) object() object {
	o := object{from: len(n.draft)}
	for !n.closes() {
		key := n.unquote(n.next())
		o.members = append(o.members, member{key, n.stretch()})
	}
	slices.SortStableFunc(o.members, func(a, b member) int {
		return cmp.Or(len(a.key)-len(b.key), strings.Compare(a.key, b.key))
	})
	o.to = len(n.draft)
	return o
}

// appendStretch writes out a stretch of the draft. Of a key that repeats, it keeps the last value.
func (n *normalizer) appendStretch(dst []byte, s stretch) []byte {
	for _, o := range s.objects {
		dst, s.from = append(append(dst, n.draft[s.from:o.from]...), '{'), o.to
		separator := ""
		for i, m := range o.members {
			if i+1 == len(o.members) || o.members[i+1].key != m.key {
				dst = n.appendStretch(append(AppendJSONString(append(dst, separator...), m.key), ": "...), m.value)
				separator = ", "
			}
		}
		dst = append(dst, '}')
	}
	return append(dst, n.draft[s.from:s.to]...)
}

func (n *normalizer) number(dst []byte, token string) []byte {
	unsigned, negative := cutSign(token)
	digits, scale, _ := scanNumeric(unsigned)
	if scale > maxJSONFraction || len(digits)-scale > maxJSONWhole {
		n.err = cmp.Or(n.err, outOfRange(Type{ID: JSONB}, token))
		return dst
	}
	if digits != "" && negative {
		dst = append(dst, '-')
	}
	if digits != "" && scale < 0 {
		digits += strings.Repeat("0", -scale)
	}
	scale = max(scale, 0)
	digits = strings.Repeat("0", max(0, scale+1-len(digits))) + digits
	whole, fraction := digits[:len(digits)-scale], digits[len(digits)-scale:]
	if n.trimsZeros {
		fraction = strings.TrimRight(fraction, "0")
	}
	if dst = append(dst, whole...); fraction != "" {
		dst = append(append(dst, '.'), fraction...)
	}
	return dst
}

// jsonTokenLength measures the string, word, number or sign that text starts with.
func jsonTokenLength(text string) int {
	switch text[0] {
	case '{', '}', '[', ']', ',', ':', ' ', '\t', '\r', '\n':
		return 1
	case '"':
		end := 1
		for ; text[end] != '"'; end++ {
			if text[end] == '\\' {
				end++
			}
		}
		return end + 1
	}
	if end := strings.IndexAny(text, jsonSpace+",]}"); end >= 0 {
		return end
	}
	return len(text)
}

// CutJSON splits off the first value of text, after any commas and colons. At the end of an array or object, that is its bracket.
func CutJSON(text string) (value, rest string) {
	text = strings.TrimLeft(text, jsonSpace+",:")
	for end, depth := 0, 0; ; {
		switch text[end] {
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		}
		if end += jsonTokenLength(text[end:]); depth <= 0 {
			return text[:end], text[end:]
		}
	}
}

// TrimJSON drops the white space around a value, so that its first byte tells what it is.
func TrimJSON(text string) string { return strings.Trim(text, jsonSpace) }

// JSONMembers yields the quoted keys and the values of a trimmed object, or the elements of an array with empty keys.
func JSONMembers(container string) iter.Seq2[string, string] {
	return func(yield func(key, value string) bool) {
		for rest := container[1:]; ; {
			var key, value string
			if value, rest = CutJSON(rest); value == "}" || value == "]" {
				return
			}
			if container[0] == '{' {
				key = value
				value, rest = CutJSON(rest)
			}
			if !yield(key, value) {
				return
			}
		}
	}
}

// UnquoteJSON returns the text that a JSON string stands for.
func UnquoteJSON(quoted string) (string, error) {
	rest := quoted[1 : len(quoted)-1]
	if !strings.Contains(rest, `\`) {
		return rest, nil
	}
	unit := func() rune {
		code, _ := strconv.ParseUint(rest[:4], 16, 16) // the text is valid
		rest = rest[4:]
		return rune(code)
	}
	for text := make([]byte, 0, len(rest)); ; {
		plain, after, found := strings.Cut(rest, `\`)
		if text = append(text, plain...); !found {
			return string(text), nil
		}
		if rest = after[1:]; after[0] != 'u' {
			text = append(text, "\"\\/\b\f\n\r\t"[strings.IndexByte(`"\/bfnrt`, after[0])])
			continue
		}
		r := unit()
		if utf16.IsSurrogate(r) {
			var low rune
			if rest, found = strings.CutPrefix(rest, `\u`); found {
				low = unit()
			}
			if r = utf16.DecodeRune(r, low); r == utf8.RuneError {
				return "", badSyntax(Type{ID: JSON}, quoted)
			}
		}
		if r == 0 {
			return "", sqlerr.New(sqlerr.UntranslatableCharacter, `\u0000 cannot be converted to text`)
		}
		text = utf8.AppendRune(text, r)
	}
}

// AppendJSONString quotes text, escaping only what it must.
func AppendJSONString(dst []byte, text string) []byte {
	dst = append(dst, '"')
	for i := range len(text) {
		c := text[i]
		if c >= ' ' && c != '"' && c != '\\' {
			dst = append(dst, c)
		} else if at := strings.IndexByte("\"\\\b\f\n\r\t", c); at >= 0 {
			dst = append(dst, '\\', `"\bfnrt`[at])
		} else {
			dst = append(dst, '\\', 'u', '0', '0', '0'+c>>4, "0123456789abcdef"[c&15])
		}
	}
	return append(dst, '"')
}
