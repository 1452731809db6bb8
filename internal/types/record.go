package types

import (
	"strings"

	"rpkdb/internal/sqlerr"
)

// ReadRecord gives the values of a held record that has some fields.
func ReadRecord(fields []Field, held string) []Value {
	values, _ := splitRecord(held, len(fields)) // what is held is well formed
	for i := range values {
		values[i] = FromPiece(fields[i].Type, values[i])
	}
	return values
}

// HeldRecord undoes ReadRecord.
func HeldRecord(fields []Field, values []Value) Value {
	pieces := make([]Value, len(values))
	for i, v := range values {
		pieces[i] = Piece(fields[i].Type, v)
	}
	return Value{Text: JoinFields(pieces)}
}

// JoinFields puts a record together from pieces.
func JoinFields(pieces []Value) string { return string(appendFields(make([]byte, 0, 64), pieces)) }

// FieldPiece returns one piece of a held record.
func FieldPiece(held string, index int) (piece Value) {
	for range index + 1 {
		piece, held = cutField(held[1:])
	}
	return piece
}

func appendFields(dst []byte, pieces []Value) []byte {
	dst = append(dst, '(')
	for i, piece := range pieces {
		if i > 0 {
			dst = append(dst, ',')
		}
		if text := piece.Text; piece.Null || text != "" && !strings.ContainsAny(text, "\"\\(), \t\n\r\v\f") {
			dst = append(dst, text...)
			continue
		}
		dst = append(dst, '"')
		for _, c := range []byte(piece.Text) {
			if dst = append(dst, c); c == '"' || c == '\\' {
				dst = append(dst, c)
			}
		}
		dst = append(dst, '"')
	}
	return append(dst, ')')
}

// splitRecord reads a literal such as (1,,"a b") of so many fields, as texts.
func splitRecord(literal string, count int) (fields []Value, ok bool) {
	rest, ok := strings.CutPrefix(trimSpace(literal), "(")
	fields = make([]Value, count)
	for i := 0; ok && i < count; i++ {
		if fields[i], rest = cutField(rest); i < count-1 {
			rest, ok = strings.CutPrefix(rest, ",")
		}
	}
	return fields, ok && rest == ")"
}

func cutField(text string) (field Value, rest string) {
	if end := strings.IndexAny(text, `,)"\`); end >= 0 && (text[end] == ',' || text[end] == ')') {
		return Value{Null: end == 0, Text: text[:end]}, text[end:]
	}
	var plain []byte
	for isQuoted := false; len(text) > 1 && (isQuoted || text[0] != ',' && text[0] != ')'); text = text[1:] {
		switch {
		case text[0] == '\\', isQuoted && strings.HasPrefix(text, `""`):
			text = text[1:]
		case text[0] == '"':
			isQuoted = !isQuoted
			continue
		}
		if plain = append(plain, text[0]); isQuoted && len(text) <= 2 {
			return Value{}, "" // the quotes are never closed
		}
	}
	return Value{Text: string(plain)}, text
}

func (z *Zone) parseRecord(t Type, text string) (Value, error) {
	fields := t.Fields.List()
	pieces, ok := splitRecord(text, len(fields))
	switch {
	case !ok && fields == nil:
		return Value{}, sqlerr.Unsupported("reading a record whose fields are not known")
	case !ok:
		return Value{}, sqlerr.New(sqlerr.InvalidTextRepresentation, "malformed record literal: %s", quote(text))
	}
	for i, field := range fields {
		var err error
		if pieces[i], err = z.parsePiece(field.Type, pieces[i]); err != nil {
			return Value{}, err
		}
	}
	return Value{Text: JoinFields(pieces)}, nil
}

func (z *Zone) appendRecord(dst []byte, t Type, v Value) []byte {
	fields := t.Fields.List()
	pieces, _ := splitRecord(v.Text, len(fields))
	for i, field := range fields {
		pieces[i] = z.printPiece(field.Type, pieces[i])
	}
	return appendFields(dst, pieces)
}
