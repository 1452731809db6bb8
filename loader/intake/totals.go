package intake

import (
	"errors"
	"regexp"
	"strings"

	"rpkdb/loader/unpack"
)

// tailBytes is how much of a file's end is searched for a row of totals.
const tailBytes = 4 << 10

var totalsLabel = regexp.MustCompile(`(?i)^((grand |sub)?totals?|sum|summe|gesamt|totale|totaal):?$`)

// totalsOf returns the label of a row that looks like totals, or "".
func totalsOf(fields []field) string {
	for _, f := range fields {
		if text := trim(f.text); text != "" {
			if strings.IndexByte("tsg", text[0]|0x20) >= 0 && len(text) <= len("grand totals:") && len(fields) > 1 && totalsLabel.MatchString(text) {
				return strings.Clone(text)
			}
			break
		}
	}
	return ""
}

// endsInTotals takes the end of a plain CSV file.
func endsInTotals(tail []byte) bool {
	text := strings.TrimRight(view(tail), "\r\n, ")
	s := newSplitter(',', false)
	// The comma stands for any empty fields that were trimmed.
	_, _, _ = s.split(text[strings.LastIndexByte(text, '\n')+1:]+",", true)
	return totalsOf(s.fields) != ""
}

// mayEndInTotals looks at the last line, if that can be had without reading all the others.
func (c *converter) mayEndInTotals() bool {
	tail := make([]byte, min(c.file.Size, tailBytes))
	n, _ := c.content.ReadAt(tail, c.file.Size-int64(len(tail)))
	return endsInTotals(tail[:n])
}

// A totalsWatch gives a plain CSV file whose end could not be looked at beforehand. If that is a row of totals,
// it fails before the loader has the row, and the file is to be loaded again, converted.
type totalsWatch struct {
	text *unpack.Reader
	file *File
	tail []byte
}

func (w *totalsWatch) Read(p []byte) (int, error) {
	n, err := w.text.Read(p)
	w.tail = append(w.tail, p[max(0, n-tailBytes):n]...)
	w.tail = w.tail[max(0, len(w.tail)-tailBytes):]
	var next string
	if err == nil {
		next, err = w.text.Head(1)
	}
	if next == "" && endsInTotals(w.tail) {
		w.file.endsInTotals.Store(true)
		return 0, errors.New("its last row looks like totals")
	}
	return n, err
}
