package intake

import (
	"bytes"
	"encoding/json"
	"io"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/loader/records"
)

// maxColumns bounds the keys of a JSON file, which may be ids and not names.
const maxColumns = 4096

// jsonRows reads objects that follow each other, or that are the elements of one array.
type jsonRows struct {
	*rows
	window *window
	line   int64
	// inArray is true between the brackets.
	inArray bool
	// keys finds a column by its key as written, and places by its name.
	keys, places map[string]int
	// seen holds the count of objects at which each column last had a value.
	seen    []int64
	objects int64
}

func (r *rows) startJSON(w *window) {
	j := &jsonRows{rows: r, window: w, line: 1, keys: map[string]int{}, places: map[string]int{}}
	r.format, r.read, r.irregular = jsonFormat, j.next, true
	if rest := bytes.TrimLeft(w.text, " \t\r\n"); len(rest) > 0 && rest[0] == '[' {
		// An array is often one line.
		j.inArray, r.unit, w.text = true, records.Record, rest[1:]
	}
}

func (j *jsonRows) next() error {
	object, err := j.object()
	if err != nil {
		return err
	}
	if !json.Valid(object) {
		return j.fault(sqlerr.BadFileFormat, "the JSON is malformed: %v", json.Unmarshal(object, new(json.RawMessage)))
	}
	j.objects++
	clear(j.fields)
	for key, value := range types.JSONMembers(view(object)) {
		c, err := j.columnOf(key)
		if err != nil {
			return err
		}
		if j.seen[c] == j.objects {
			return j.fault(sqlerr.BadFileFormat, "the object has the key %s twice", show(j.columns[c].name))
		}
		j.seen[c] = j.objects
		switch value[0] {
		case 'n':
		case '{', '[':
			j.fields[c] = field{value, jsonValue}
		case '"':
			if value, err = types.UnquoteJSON(value); err != nil {
				return j.fault(sqlerr.CodeOf(err), "key %s: %v", show(j.columns[c].name), err)
			}
			j.fields[c] = field{value, jsonString}
		default:
			j.fields[c] = field{value, exact}
		}
	}
	return nil
}

func (j *jsonRows) columnOf(key string) (int, error) {
	if c, known := j.keys[key]; known {
		return c, nil
	}
	key = strings.Clone(key)
	name, err := types.UnquoteJSON(key)
	if err != nil {
		return 0, j.fault(sqlerr.CodeOf(err), "%v", err)
	}
	if len(j.keys) == maxColumns {
		return 0, j.fault(sqlerr.TooManyColumns, "the file has more than %d different keys", maxColumns)
	}
	c, known := j.places[name]
	if !known {
		c = len(j.columns)
		j.columns, j.fields, j.seen = append(j.columns, column{name: name}), append(j.fields, field{}), append(j.seen, 0)
	}
	j.keys[key], j.places[name] = c, c
	return c, nil
}

// object consumes the next one, and what comes before it. It checks only that brackets balance.
func (j *jsonRows) object() ([]byte, error) {
	for w := j.window; ; {
		rest := bytes.TrimLeft(w.text, " \t\r\n,")
		j.consume(len(w.text) - len(rest))
		if j.number = j.line; j.unit == records.Record {
			j.number = j.objects + 1
		}
		switch {
		case len(rest) == 0 && w.ended && j.inArray:
			return nil, j.fault(sqlerr.BadFileFormat, "the array is never closed; the file may be cut off")
		case len(rest) == 0 && w.ended:
			return nil, io.EOF
		case len(rest) == 0:
		case rest[0] == ']' && j.inArray:
			j.consume(1)
			j.inArray = false
			continue
		case rest[0] != '{':
			line, _, _ := strings.Cut(view(rest), "\n")
			return nil, j.fault(sqlerr.BadFileFormat, "each row must be a JSON object, but here is %s", show(line))
		default:
			if length := objectLength(rest); length > 0 {
				j.consume(length)
				return rest[:length], nil
			} else if length < 0 || w.ended {
				return nil, j.fault(sqlerr.BadFileFormat, "the object, or a string in it, is never closed; the file may be cut off")
			} else if w.isFull() {
				return nil, j.fault(sqlerr.ProgramLimitExceeded, "the object is longer than the limit of %d MiB", records.MaxBytes>>20)
			}
		}
		if err := w.extend(); err != nil {
			return nil, err
		}
	}
}

func (j *jsonRows) consume(length int) {
	j.line += countLines(view(j.window.text[:length]))
	j.window.text = j.window.text[length:]
}

// objectLength is 0 if text ends first, and -1 if a line ends within a string.
func objectLength(text []byte) int {
	depth := 0
	for at := 0; at < len(text); at++ {
		switch text[at] {
		case '{':
			depth++
		case '}':
			if depth--; depth == 0 {
				return at + 1
			}
		case '"':
			for at++; at < len(text) && text[at] != '"'; at++ {
				switch text[at] {
				case '\\':
					at++
				case '\n':
					return -1
				}
			}
		}
	}
	return 0
}
