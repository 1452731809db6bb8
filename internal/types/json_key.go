package types

import (
	"encoding/binary"
	"iter"
	"strings"
)

// JSONTokens yields the brackets, strings, numbers and words of JSON text.
func JSONTokens(text string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for n := (normalizer{rest: TrimJSON(text)}); n.rest != "" && yield(n.next()); {
		}
	}
}

// AppendJSONKey appends bytes that sort as a jsonb value does, and are the same for equal values.
//
//	null 1   string 2 text 0   number 3 sign length digits 0   Boolean 4 f or t
//	array 5 count elements     object 6 count keys and values
//
// As in PostgreSQL, an empty array comes before all else, unless it lies within another value.
func AppendJSONKey(dst []byte, held string) []byte {
	if held == "[]" {
		return append(dst, 0)
	}
	var counts []int // where those of the open arrays and objects are
	for token := range JSONTokens(held) {
		if token == "]" || token == "}" {
			counts = counts[:len(counts)-1]
			continue
		}
		if len(counts) > 0 {
			count := dst[counts[len(counts)-1]:]
			binary.BigEndian.PutUint32(count, binary.BigEndian.Uint32(count)+1)
		}
		switch token[0] {
		case 'n':
			dst = append(dst, 1)
		case '"':
			text, _ := UnquoteJSON(token) // jsonb holds only texts
			dst = append(append(append(dst, 2), text...), 0)
		case 'f', 't':
			dst = append(dst, 4, token[0])
		case '[':
			dst, counts = append(dst, 5, 0, 0, 0, 0), append(counts, len(dst)+1)
		case '{':
			dst, counts = append(dst, 6, 0, 0, 0, 0), append(counts, len(dst)+1)
		default:
			dst = appendJSONNumberKey(append(dst, 3), token)
		}
	}
	return dst
}

func appendJSONNumberKey(dst []byte, number string) []byte {
	unsigned, isNegative := strings.CutPrefix(number, "-")
	whole, fraction, _ := strings.Cut(unsigned, ".")
	from := len(dst)
	dst = binary.BigEndian.AppendUint32(append(dst, 0xff), uint32(len(whole)))
	dst = append(append(append(dst, whole...), strings.TrimRight(fraction, "0")...), 0)
	for i := from; isNegative && i < len(dst); i++ {
		dst[i] = ^dst[i]
	}
	return dst
}
