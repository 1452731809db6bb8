package intake

import (
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// headRecords is how far down a header is looked for, unless an option gives its line.
const headRecords = 100

// A headRecord is one of a file's first records that are not blank.
type headRecord struct {
	line   int64
	fields []field
	// end is the place, and nextLine the line, of what follows it.
	end      int
	nextLine int64
	// padded is set if a space follows every separator.
	padded bool
}

func (h headRecord) texts() []string {
	texts := make([]string, len(h.fields))
	for i, f := range h.fields {
		texts[i] = trim(f.text)
	}
	return texts
}

// A layout is one way to read the start of a file.
type layout struct {
	separator byte
	head      []headRecord
	// header is an index into head, or -1.
	header int
	// score is how well the header fits. If there is none, it is how regular the rows are.
	score int
}

// readHead passes over lines that are malformed, since a title may hold anything.
func readHead(w *window, s splitter, from int) (head []headRecord) {
	text, at, line := view(w.text), 0, int64(1)
	for at < len(text) && len(head) < headRecords {
		s.SkipSpaces = false
		length, _, _ := s.split(text[at:], w.ended)
		padded := len(s.fields) > 1 && length > 0 && !slices.ContainsFunc(s.fields[1:], func(f field) bool { return f.form != bare || !strings.HasPrefix(f.text, " ") })
		s.SkipSpaces = padded
		length, lines, err := s.split(text[at:], w.ended)
		if err != nil {
			if length, lines = strings.IndexByte(text[at:], '\n')+1, 1; length == 0 {
				break
			}
		} else if !isBlank(s.fields) && line >= int64(from) {
			head = append(head, headRecord{line, cloneFields(s.fields), at + length, line + lines, padded})
		}
		at, line = at+length, line+lines
	}
	return head
}

// chooseLayout tries each separator. Of those that do equally well it takes the first.
func (r *rows) chooseLayout(w *window, table *schema.Table) layout {
	separators := []byte(",;\t|")
	if r.options.Separator != 0 {
		separators = []byte{r.options.Separator}
	} else if r.format == tblFormat {
		separators = []byte("|")
	}
	var best layout
	for i, separator := range separators {
		l := layout{separator: separator, header: -1}
		l.head = readHead(w, newSplitter(separator, r.options.NoQuotes || r.format == tblFormat), r.options.Header)
		candidates := l.head
		if r.options.Header > 0 || r.format == tblFormat {
			candidates = candidates[:min(1, len(candidates))]
		}
		switch {
		case r.options.Header == NoHeader, table == nil && r.format == tblFormat:
			_, l.score = usualWidth(l.head)
		case table == nil:
			l.findByShape(candidates)
		default:
			l.findByNames(candidates, table, r.format == tblFormat)
		}
		if i == 0 || l.score > best.score {
			best = l
		}
	}
	return best
}

// usualWidth returns the most common number of fields, and a score that grows with how common and how large that is.
func usualWidth(head []headRecord) (width, score int) {
	counts := map[int]int{}
	for _, h := range head {
		n := len(h.fields)
		if counts[n]++; n > 1 && counts[n]*headRecords+n > score {
			width, score = n, counts[n]*headRecords+n
		}
	}
	// A text of one column may have a separator here and there, but not in its header.
	if len(head) > 0 && len(head[0].fields) == 1 && counts[1] > counts[width] {
		return 1, 0
	}
	return max(width, 1), score
}

// findByNames takes the first record that names the most of the table's columns.
func (l *layout) findByNames(candidates []headRecord, table *schema.Table, mustNameAll bool) {
	for i, h := range candidates {
		matches := 0
		for _, c := range matchColumns(table, h.texts()) {
			if c >= 0 {
				matches++
			}
		}
		if matches > l.score && (!mustNameAll || matches > 1 && matches >= len(table.Written())) {
			l.header, l.score = i, matches
		}
	}
}

// findByShape takes the first record that is as wide as the rows, and has a name for all but perhaps one of the columns in use.
func (l *layout) findByShape(candidates []headRecord) {
	var width int
	width, l.score = usualWidth(l.head)
	used := make([]bool, width)
	for _, h := range l.head {
		for i := 0; i < width && len(h.fields) == width; i++ {
			used[i] = used[i] || trim(h.fields[i].text) != ""
		}
	}
	l.header = slices.IndexFunc(candidates, func(h headRecord) bool {
		// The first may lack a name, as a data frame's index does.
		for i, isUsed := range used {
			if isUsed && (i >= len(h.fields) || trim(h.fields[i].text) == "" && i > 0) {
				return false
			}
		}
		return len(h.fields) <= width+1
	})
	if l.header < 0 && len(candidates) > 0 {
		l.header = 0
	}
	if l.header >= 0 && len(l.head[l.header].fields) < 2 {
		l.score = 0
	}
}

// checkHeader refuses a header that may be data, or that has data above it.
func (r *rows) checkHeader(l layout, table *schema.Table) error {
	if r.options.Header > 0 {
		return nil
	}
	header := l.head[l.header]
	if table == nil {
		if i := slices.IndexFunc(header.texts(), looksLikeValue); i >= 0 {
			return r.faultAt(header.line, sqlerr.BadFileFormat, "%s looks like a value and not a column's name; use --header none if the file has no header, or --header N for the line that is one",
				show(header.fields[i].text))
		}
	}
	for _, h := range l.head[:l.header] {
		if looksLikeRow(h, header, table) {
			return r.faultAt(h.line, sqlerr.BadFileFormat, "the line looks like a row, but the header is on line %d; --header %[1]d passes over all above that", header.line)
		}
	}
	if l.header > 0 {
		r.options.noticef("%s: the header is on line %d, and what is above it is passed over", r.file.Name, header.line)
	}
	return nil
}

func looksLikeValue(text string) bool {
	_, notDate := types.Parse(types.Type{ID: types.Timestamp}, text)
	return text != "" && strings.ContainsAny(text, "0123456789") && (notDate == nil || readNumber(text).valid != 0 || readDate(text).valid != 0)
}

// looksLikeRow is true for a record of the header's width that could be loaded, or that is full if that cannot be told.
func looksLikeRow(h, header headRecord, table *schema.Table) bool {
	if len(h.fields) != len(header.fields) {
		return false
	}
	values, typed := h.texts(), 0
	if table == nil {
		return filled(h.fields) > 2 && slices.ContainsFunc(values, looksLikeValue)
	}
	for i, c := range matchColumns(table, header.texts()) {
		if c < 0 || values[i] == "" || table.Columns[c].Type.IsText() {
			continue
		}
		if _, err := types.Parse(table.Columns[c].Type, values[i]); err != nil && !looksLikeValue(values[i]) {
			return false
		}
		typed++
	}
	return typed > 0 || filled(h.fields) == len(h.fields)
}
