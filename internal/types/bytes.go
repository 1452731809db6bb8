package types

import (
	"encoding/hex"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
)

// BytesPrefix starts every held bytea.
const BytesPrefix = `\x`

// FromBytes returns the text that holds a bytea: \x and two hexadecimal digits
// for each byte. That has no NUL, and sorts as the bytes do.
func FromBytes(data []byte) string {
	return string(hex.AppendEncode(append(make([]byte, 0, len(BytesPrefix)+2*len(data)), BytesPrefix...), data))
}

// ToBytes undoes FromBytes.
func ToBytes(held string) []byte {
	data, _ := hex.DecodeString(strings.TrimPrefix(held, BytesPrefix)) // what is held is well formed
	return data
}

// DecodeHex reads pairs of hexadecimal digits, with optional white space between them.
func DecodeHex(text string) (data []byte, err error) {
	for pairs := range strings.FieldsSeq(text) {
		if data, err = hex.AppendDecode(data, []byte(pairs)); err != nil {
			return nil, sqlerr.New(sqlerr.InvalidParameterValue, "invalid hexadecimal data: %s", quote(text))
		}
	}
	return data, nil
}

// DecodeEscapes reads bytes of which some are written \\ or as \ and three octal digits.
func DecodeEscapes(text string) ([]byte, error) {
	data := make([]byte, 0, len(text))
	for rest := text; ; {
		plain, after, found := strings.Cut(rest, `\`)
		if data = append(data, plain...); !found {
			return data, nil
		}
		if rest, found = strings.CutPrefix(after, `\`); found {
			data = append(data, '\\')
			continue
		}
		code, err := strconv.ParseUint(after[:min(3, len(after))], 8, 8)
		if err != nil || len(after) < 3 {
			return nil, badSyntax(Type{ID: Bytea}, text)
		}
		data, rest = append(data, byte(code)), after[3:]
	}
}

func parseBytea(_ Type, text string) (Value, error) {
	decode := DecodeEscapes
	if digits, isHex := strings.CutPrefix(text, BytesPrefix); isHex {
		decode, text = DecodeHex, digits
	}
	data, err := decode(text)
	return Value{Text: FromBytes(data)}, err
}

// FromUUID returns the text that holds a uuid.
func FromUUID(id [16]byte) string {
	text := make([]byte, 0, 37)
	for _, group := range [...][]byte{id[:4], id[4:6], id[6:8], id[8:10], id[10:]} {
		text = append(hex.AppendEncode(text, group), '-')
	}
	return string(text[:36])
}

// parseUUID takes 32 digits, with a hyphen allowed after every fourth, and perhaps in braces.
func parseUUID(t Type, text string) (Value, error) {
	var id [16]byte
	rest := text
	if len(rest) > 2 && rest[0] == '{' && rest[len(rest)-1] == '}' {
		rest = rest[1 : len(rest)-1]
	}
	for at := 0; at < len(id); at += 2 {
		if at > 0 {
			rest = strings.TrimPrefix(rest, "-")
		}
		if n, _ := hex.Decode(id[at:], []byte(rest[:min(4, len(rest))])); n != 2 {
			return Value{}, badSyntax(t, text)
		}
		rest = rest[4:]
	}
	if rest != "" {
		return Value{}, badSyntax(t, text)
	}
	return Value{Text: FromUUID(id)}, nil
}
