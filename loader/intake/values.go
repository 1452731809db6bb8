package intake

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

// errIrregular ends a trial at the first thing that the loader would not read by itself.
var errIrregular = errors.New("the file needs converting")

// value returns a field in a form that PostgreSQL reads as the column's type.
func (c *converter) value(f field, column int) (text string, isNull bool, err error) {
	def := &c.table.Columns[column]
	switch t := def.Type; {
	case f.form == missing, f.form != quoted && c.isNullWord(f.text):
		return "", true, nil
	case f.form == exact && c.isTypedAlike(column):
		return f.text, false, nil
	case c.format == parquetFormat && !utf8.ValidString(f.text):
		return "", false, c.fault(sqlerr.CharacterNotInRepertoire, "column %s: invalid byte sequence for encoding UTF8 in %s", def.Name, show(f.text))
	case t.IsText():
		return f.text, f.text == "" && f.form == bare && (c.format != tblFormat || !def.NotNull), nil
	case t.IsJSON() && f.form == jsonString:
		return string(types.AppendJSONString(nil, f.text)), false, nil
	case t.IsArray() && f.form == jsonValue && f.text[0] == '[':
		literal, err := appendJSONArray(nil, f.text, t.Scalar(), 1)
		if err != nil {
			return "", false, c.fault(sqlerr.CodeOf(err), "column %s: %v", def.Name, err)
		}
		return string(literal), false, nil
	case t.IsArray() && f.form == jsonValue:
		return "", false, c.fault(sqlerr.InvalidTextRepresentation, "column %s: %s is an object, and not an array", def.Name, show(f.text))
	case t.ID == types.Bytea:
		return f.text, f.text == "" && f.form == bare, nil
	}
	if text = trim(f.text); text == "" || f.form == quoted && c.isNullWord(text) {
		c.irregular = c.irregular || f != field{"", bare}
		return "", true, nil
	}
	switch sort := c.sorts[column]; {
	case sort == numbers:
		text, err = c.numeric(f, text, column)
	case sort == dates && (f.isSpelled() || c.options.Dates == serialDates):
		text, err = c.date(text, column)
	}
	return text, false, err
}

// isTypedAlike tells whether the file declares a column's values to be what the table takes, so that they need no respelling.
func (c *converter) isTypedAlike(column int) bool {
	declared, wanted := c.columns[c.sources[column]].declared.ID, c.table.Columns[column].Type.ID
	return declared == types.BigInt && c.sorts[column] == numbers || declared == wanted && (wanted == types.Numeric || c.sorts[column] == dates)
}

func (c *converter) isNullWord(text string) bool {
	for _, word := range c.options.Nulls {
		if text == word {
			return true
		}
	}
	return false
}

func (c *converter) numeric(f field, text string, column int) (string, error) {
	t, given := c.table.Columns[column].Type, decimalMarks[c.options.Decimal]
	plain, hasPoint, doubtful := plainNumber(text)
	switch {
	case plain && !hasPoint:
		return text, nil
	case !f.isSpelled(), plain && given == decimalPoint, plain && given == 0 && (!doubtful || c.onTrial):
		if !t.IsInteger() {
			return text, nil
		}
		return c.checked(asInteger(text, !f.isSpelled()), text, column)
	}
	r := readNumber(text)
	number := text
	if r.valid != 0 {
		var err error
		if number, err = c.choose(&r, given, text, column); err != nil {
			return "", err
		}
	}
	if t.IsInteger() {
		number = asInteger(number, false)
	}
	return c.checked(number, text, column)
}

// asInteger drops a fraction of zeros. It takes an exponent only from a file that
// keeps types, since a spreadsheet shows a long id as 1.23E+15 and loses its digits.
func asInteger(number string, isExact bool) string {
	if strings.ContainsAny(number, "eE") {
		v, err := types.Parse(types.Type{ID: types.Numeric}, number)
		if err != nil || !isExact || v.Dec.Wide != nil {
			return number
		}
		number = v.Dec.String()
	}
	if whole, _, _ := strings.Cut(number, "."); isWhole(number) && whole != "" {
		return whole
	}
	return number
}

func (c *converter) date(text string, column int) (string, error) {
	if len(text) >= len("2000-01-01") && text[4] == '-' && text[0]-'0' <= 9 && text[1]-'0' <= 9 && text[2]-'0' <= 9 {
		return text, nil
	}
	name := c.table.Columns[column].Name
	if moment, ok := readSerial(text); ok && c.options.Dates == serialDates {
		return c.checked(moment, text, column)
	} else if ok {
		return "", c.fault(sqlerr.InvalidDatetimeFormat, "column %s: %s is a number and not a date; if it is a spreadsheet's count of days, use --dates serial", name, show(text))
	}
	moment := withoutWeekday(text)
	d, isNumeric := cutNumericDate(moment)
	if !c.toldOfCentury && (isNumeric && len(d.parts[2]) < 4 || shortYear.MatchString(moment)) {
		c.toldOfCentury = true
		c.options.noticef("%s has years of two digits, which are read as 1970 to 2069", c.file.Name)
	}
	if !isNumeric {
		if _, err := types.Parse(c.table.Columns[column].Type, moment); err == nil {
			return moment, nil
		}
		return c.checked(withoutFlourishes(moment), text, column)
	}
	r := readDate(moment)
	if r.valid == 0 {
		return "", c.fault(sqlerr.DatetimeFieldOverflow, "column %s: date/time field value out of range: %s", name, show(text))
	}
	given := dateOrders[c.options.Dates]
	if given == 0 && d.separator == '.' && len(d.parts[2]) == 4 && r.valid == dayFirst {
		return c.checked(r.texts[0], text, column)
	}
	moment, err := c.choose(&r, given, text, column)
	if err != nil {
		return "", err
	}
	return c.checked(moment, text, column)
}

// checked parses what has been respelled, so that a message can show the value as the file has it.
func (c *converter) checked(plain, original string, column int) (string, error) {
	def := c.table.Columns[column]
	c.irregular = c.irregular || plain != original
	_, err := types.Parse(def.Type, plain)
	switch {
	case err == nil:
		return plain, nil
	case plain != original:
		return "", c.fault(sqlerr.CodeOf(err), "column %s: %v, which the file has as %s", def.Name, err, show(original))
	case (!strings.ContainsFunc(plain, unicode.IsDigit) || strings.HasPrefix(plain, "#")) && !def.NotNull:
		return "", c.fault(sqlerr.CodeOf(err), "column %s: %v; if that stands for NULL, name it with --null", def.Name, err)
	}
	return "", c.fault(sqlerr.CodeOf(err), "column %s: %v", def.Name, err)
}

// choose picks a value's reading by the convention that is given, or else by the one that the file shows.
func (c *converter) choose(r *readings, given conventions, text string, column int) (string, error) {
	name, code, flag, values := c.table.Columns[column].Name, sqlerr.InvalidTextRepresentation, "decimal", decimalMarks
	if c.sorts[column] == dates {
		code, flag, values = sqlerr.InvalidDatetimeFormat, "dates", dateOrders
	}
	if given != 0 {
		if reading, _ := r.under(given); reading != "" {
			return reading, nil
		}
		return "", c.fault(code, "column %s: %s does not fit %s", name, show(text), flagFor(flag, values, given))
	}
	if c.onTrial {
		return "", errIrregular
	}
	if c.survey == nil {
		var err error
		if c.survey, err = c.takeSurvey(); err != nil {
			return "", err
		}
	}
	e := &c.survey.columns[column]
	if e.possible() == 0 {
		return "", c.faultAt(e.against.number, code, "column %s: %s is written in another way than %s on %s %d; mend one of them",
			name, show(e.against.text), show(e.before.text), c.unit, e.before.number)
	}
	allowed := e.possible()
	for _, hint := range c.hints(text, column) {
		if _, other := r.under(allowed); other != "" && allowed&hint != 0 {
			allowed &= hint
		}
	}
	reading, other := r.under(allowed)
	if other != "" {
		return "", c.fault(code, "column %s: %s may be %s or %s, and the rest of the file does not tell; use %s",
			name, show(text), reading, other, flagFor(flag, values, allowed&r.valid))
	}
	return reading, nil
}

// hints are what may settle a convention that the column's own values leave open, the strongest first.
func (c *converter) hints(text string, column int) [2]conventions {
	sort := c.sorts[column]
	shared := c.survey.shared[sort]
	switch {
	case sort == dates && strings.Count(types.FirstChars(withoutWeekday(text), 7), ".") == 2:
		return [2]conventions{dayFirst, shared} // nobody puts the month first with points
	case sort == dates:
		return [2]conventions{shared}
	case strings.Contains(text, ".") && c.separator != ';' && c.separator != '\t':
		// Programs write such files with decimal points. But if other columns have decimal commas, there is no hint.
		if shared == decimalComma {
			return [2]conventions{}
		}
		return [2]conventions{decimalPoint}
	case c.table.Columns[column].Type.IsInteger():
		return [2]conventions{shared, c.survey.columns[column].grouped}
	}
	return [2]conventions{shared}
}
