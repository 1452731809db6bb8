package intake

import (
	"strings"

	"rpkdb/internal/types"
)

// A sort is a family of types whose spelling follows one convention.
type sort uint8

const (
	numbers sort = iota
	dates
	unspelled
)

func sortOf(t types.Type) sort {
	switch {
	case t.IsNumber():
		return numbers
	case t.ID == types.Date, t.ID == types.Timestamp, t.ID == types.TimestampTZ:
		return dates
	}
	return unspelled
}

// A witness is a value and its place.
type witness struct {
	text   string
	number int64
}

// evidence is what all the values of a column show about its convention.
type evidence struct {
	// ruledOut holds the conventions that some value does not fit.
	ruledOut conventions
	// If that is all of them, these are two values that disagree.
	before, against witness
	// grouped has a convention if some value is a whole number under it and under no other.
	grouped conventions
}

func (e *evidence) possible() conventions { return anyConvention &^ e.ruledOut }

func (e *evidence) observe(valid conventions, text string, number int64) {
	if valid == 0 || e.possible()&^valid == 0 {
		return
	}
	if e.ruledOut |= anyConvention &^ valid; e.possible() != 0 {
		e.before = witness{strings.Clone(text), number}
	} else {
		e.against = witness{strings.Clone(text), number}
	}
}

func (e *evidence) observeNumber(text string, number int64) {
	switch plain, hasPoint, doubtful := plainNumber(text); {
	case plain && !hasPoint:
	case plain && !doubtful:
		e.observe(decimalPoint, text, number)
	default:
		r := readNumber(text)
		e.observe(r.valid, text, number)
		if point, comma := r.under(anyConvention); comma != "" && isWhole(point) != isWhole(comma) {
			if isWhole(point) {
				e.grouped |= decimalPoint
			} else {
				e.grouped |= decimalComma
			}
		}
	}
}

func isWhole(number string) bool {
	_, fraction, _ := strings.Cut(number, ".")
	return strings.Trim(fraction, "0") == ""
}

// A survey is the evidence of a whole file.
type survey struct {
	// columns is indexed by the table's columns.
	columns []evidence
	// shared holds, for each sort, the conventions that fit every column.
	shared [unspelled]conventions
}

// takeSurvey reads the file once more, from its start.
func (c *converter) takeSurvey() (*survey, error) {
	other, err := newConverter(c.ctx, c.file, c.table, c.options)
	if err != nil {
		return nil, err
	}
	defer other.close()
	s := &survey{columns: make([]evidence, len(c.table.Columns)), shared: [unspelled]conventions{anyConvention, anyConvention}}
	err = other.each(func() error {
		if err := other.matchNewColumns(); err != nil {
			return err
		}
		for i, f := range other.fields {
			if column := other.targets[i]; column >= 0 && f.isSpelled() {
				switch text := trim(f.text); other.sorts[column] {
				case numbers:
					s.columns[column].observeNumber(text, other.number)
				case dates:
					s.columns[column].observe(readDate(withoutWeekday(text)).valid, text, other.number)
				}
			}
		}
		return nil
	})
	for column, e := range s.columns {
		if sort := c.sorts[column]; sort != unspelled {
			s.shared[sort] &= e.possible()
		}
	}
	return s, err
}

func withoutWeekday(text string) string {
	if text == "" || text[0] <= '9' {
		return text
	}
	return text[len(weekday.FindString(text)):]
}
