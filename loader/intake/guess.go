package intake

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

var (
	// A number that starts with a zero or a plus, or is in groups with spaces or many points, is more often a code, a phone number or an address.
	codeLike = regexp.MustCompile(`^-?0\d|^\+|^\d+( \d+)+$|^\d+(\.\d+){3}$|^\d+-$|^\d+[eE]\d+$`)
	// A date must have a year of four digits, or be three numbers.
	fullYear = regexp.MustCompile(`^\d{4}[-/.]\d\d?[-/.]\d|[A-Za-z]{3}.*\b\d{4}\b|^\d\d?-[A-Za-z]{3}-\d\d$`)
	zoned    = regexp.MustCompile(`:\d\d(\.\d+)?\s*([-+]\d[\d:]*|Z|UTC|GMT)$`)
	clock    = regexp.MustCompile(`^\d\d?:\d\d(:\d\d(\.\d+)?( ?[AP]M)?| ?[AP]M)$`)
)

// Columns reads the whole file, and returns its columns with the narrowest types that suit their values.
// A column that has no values is of type Unknown, and a numeric has its precision only if the file gives one.
func (f *File) Columns(ctx context.Context, options Options) ([]schema.Column, error) {
	r, err := openRows(ctx, f, nil, options)
	if err != nil {
		return nil, err
	}
	defer r.close()
	var found []types.Type
	if r.format != parquetFormat {
		c := converter{rows: r}
		err = r.each(func() error {
			found = append(found, make([]types.Type, max(len(r.fields)-len(found), 0))...)
			for i, f := range r.fields {
				if found[i].ID != types.Text && !c.isNullWord(f.text) {
					found[i] = Widen(found[i], guessType(f))
				}
			}
			return nil
		})
	}
	found = append(found, make([]types.Type, len(r.columns)-len(found))...)
	var columns []schema.Column
	for i, name := range plainNames(r.names()) {
		switch c := r.columns[i]; {
		case c.unreadable != "" && !options.SkipUnknown:
			return nil, r.faultAt(0, sqlerr.FeatureNotSupported, "column %s is %s, which cannot be loaded; --skip-unknown leaves it out", show(c.name), c.unreadable)
		case c.unreadable == "" && (c.name != "" || found[i].ID != types.Unknown || r.headerLine == 0 && i < len(found)-1):
			columns = append(columns, schema.Column{Name: name, Type: Widen(c.declared, found[i])})
		}
	}
	return columns, err
}

// guessType returns Unknown for a field that may be NULL.
func guessType(f field) types.Type {
	text := trim(f.text)
	id := types.Text
	switch {
	case f.form == missing || text == "" && f.form != jsonString:
		id = types.Unknown
	case f.form == jsonValue:
		id = types.JSONB
	case text == "":
	case f.form != jsonString && (strings.EqualFold(text, "true") || strings.EqualFold(text, "false")):
		id = types.Bool
	case f.form != jsonString && guessNumber(text, f.form == exact) != types.Text:
		id = guessNumber(text, f.form == exact)
	case len(text) == 36 && parses(types.UUID, text) && text == strings.ToLower(text):
		id = types.UUID
	case len(text) <= 40:
		id = guessMoment(text)
	}
	return types.Type{ID: id}
}

func parses(id types.ID, text string) bool {
	_, err := types.Parse(types.Type{ID: id}, text)
	return err == nil
}

func guessNumber(text string, isExact bool) types.ID {
	// Longer runs of digits are codes, such as the numbers of accounts.
	const longestInteger = 19
	// Data frames write whole numbers as 1.0 once a column has a NULL.
	if whole, found := strings.CutSuffix(text, ".0"); found && whole != "" && strings.Trim(whole, digits) == "" {
		text = whole
	}
	plain, hasPoint, _ := plainNumber(text)
	switch {
	case plain && (text[0] > '0' || len(text) == 1) && !hasPoint && len(text) < longestInteger:
		return types.BigInt
	case plain && text[0] > '0' && hasPoint:
		return types.Numeric
	case text == "NaN" || strings.EqualFold(strings.TrimPrefix(text, "-"), "inf") || strings.TrimPrefix(text, "-") == "Infinity":
		return types.Double
	case !isExact && (readNumber(text).valid == 0 || codeLike.MatchString(text)):
		return types.Text
	case strings.ContainsAny(text, "eE"):
		return types.Double
	case plain && !hasPoint && parses(types.BigInt, text):
		return types.BigInt
	case plain && !hasPoint && !isExact:
		return types.Text
	}
	return types.Numeric
}

func guessMoment(text string) types.ID {
	if len(text) == len("2000-01-01") && text[4] == '-' && text[7] == '-' && parses(types.Date, text) {
		return types.Date
	}
	if d, ok := cutNumericDate(withoutWeekday(text)); ok && (len(d.parts[2]) == 4 || d.separator == '/' || d.separator == '.' && len(d.parts[0]+d.parts[1]) == 4) {
		r := readDate(withoutWeekday(text))
		text, _ = r.under(anyConvention)
	} else if clock.MatchString(text) && parses(types.Time, text) {
		return types.Time
	} else if !fullYear.MatchString(text) {
		return types.Text
	}
	switch {
	case !parses(types.Timestamp, text) && !parses(types.Timestamp, withoutFlourishes(text)):
		return types.Text
	case zoned.MatchString(text):
		return types.TimestampTZ
	case strings.Contains(text, ":") && strings.IndexByte(digits+"Mm", text[len(text)-1]) >= 0:
		return types.Timestamp
	case strings.IndexByte(digits, text[len(text)-1]) >= 0 && len(text) <= len("Wednesday, September 30th, 2000") && !strings.ContainsAny(text, "+T") || len(text) < len("2000-01-01T0000"):
		return types.Date
	}
	return types.Text
}

// Widen returns the narrowest type that holds the values of two.
func Widen(a, b types.Type) types.Type {
	if a == b || b.ID == types.Unknown {
		return a
	} else if a.ID == types.Unknown {
		return b
	}
	for _, ladder := range [...][]types.ID{{types.BigInt, types.Numeric, types.Double}, {types.Date, types.Timestamp}} {
		if i, j := slices.Index(ladder, a.ID), slices.Index(ladder, b.ID); i >= 0 && j >= 0 {
			return types.Type{ID: ladder[max(i, j)]}
		}
	}
	if a.IsNumber() && b.IsNumber() {
		return types.Type{ID: types.Double}
	}
	return types.Type{ID: types.Text}
}
