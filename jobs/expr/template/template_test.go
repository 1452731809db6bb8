package template

import (
	"testing"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

var timestampType, instantType = types.Type{ID: types.Timestamp}, types.Type{ID: types.TimestampTZ}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// outcome is a result, or the SQLSTATE of its error.
func outcome(text string, err error) string {
	if err != nil {
		return string(sqlerr.CodeOf(err))
	}
	return text
}

func TestFormatTimestamp(t *testing.T) {
	for _, c := range [][3]string{
		{"2020-03-01 15:04:05.678", `FMDay, FMDDth Month YYYY HH12:MI:SS.MS am "Q"Q IW`, "Sunday, 1st March     2020 03:04:05.678 pm Q1 09"},
		{"2021-01-03 00:00:00", `IYYY-"W"IW-ID DDD HH A.M.`, "2020-W53-7 003 12 A.M."},
		{"0044-03-15 12:00:00 BC", "YYYY IYYY BC CC FMRM", "0044 0044 BC -01 III"},
	} {
		if got := outcome(must(ParseTime(c[1])).FormatTimestamp(must(types.Parse(timestampType, c[0])).Int)); got != c[2] {
			t.Errorf("to_char(%q, %q) is %q, want %q", c[0], c[1], got, c[2])
		}
	}
}

func TestFormatInstantShowsItsZone(t *testing.T) {
	instant := must(types.Parse(instantType, "2020-03-01 00:00:00+00")).Int
	if got := outcome(must(ParseTime("DD HH24:MI TZ OF")).FormatInstant(must(types.LoadZone("Asia/Kolkata")), instant)); got != "01 05:30 IST +05:30" {
		t.Errorf("got %q", got)
	}
}

func TestAnIntervalHasOnlySomeFields(t *testing.T) {
	for template, want := range map[string]string{"YY MM DD HH24:MI": "01 02 03 26:30", "Month": "0A000", "DDD": "0A000"} {
		span := types.Span{Months: 14, Days: 3, Micros: 26*types.MicrosPerHour + 30*types.MicrosPerMinute}
		if got := outcome(must(ParseTime(template)).FormatInterval(span)); got != want {
			t.Errorf("%q gives %q, want %q", template, got, want)
		}
	}
}

func TestScan(t *testing.T) {
	zone := must(types.LoadZone("America/New_York"))
	for _, c := range [][3]string{
		{"05 Dec 2000", "DD Mon YYYY", "2000-12-05 05:00:00+00"},
		{"20200229", "YYYYMMDD", "2020-02-29 05:00:00+00"},
		{"7/2/69 3:04 pm", "MM/DD/YY HH:MI AM", "2069-07-02 19:04:00+00"},
		{"2020-01-01 00 -03:30", "YYYY-MM-DD HH24 TZH:TZM", "2020-01-01 03:30:00+00"},
		{"2020-13-01", "YYYY-MM-DD", "22008"},
		{"2020-xx", "YYYY-MM", "22007"},
		{"2020 1", "YYYY Q", "0A000"},
	} {
		instant, err := must(ParseTime(c[1])).ScanInstant(zone, c[0])
		if got := outcome(types.Format(instantType, types.Value{Int: instant}), err); got != c[2] {
			t.Errorf("to_timestamp(%q, %q) is %q, want %q", c[0], c[1], got, c[2])
		}
	}
	if date, err := must(ParseTime("DD.MM.YYYY HH24")).ScanDate("29.2.2020 23"); date != types.DateOf(2020, 2, 29) {
		t.Errorf("got the day %d (%v)", date, err)
	}
}

func TestFormatNumber(t *testing.T) {
	for _, c := range [][3]string{
		{"1234567.891", "FM9,999,999.00", "1,234,567.89"},
		{"-0.5", "990.99", "  -0.50"},
		{"0.5", "9.9", "  .5"},
		{"12", "0000", " 0012"},
		{"1234", "99", " ##"},
		{"-12.5", "99.9S", "12.5-"},
	} {
		template, exact := must(ParseNumber(c[1])), must(types.Parse(types.Type{ID: types.Numeric}, c[0])).Dec
		if got := outcome(template.FormatDecimal(exact)); got != c[2] {
			t.Errorf("to_char(%s, %q) is %q, want %q", c[0], c[1], got, c[2])
		}
		if got := outcome(template.FormatFloat(exact.Float64(), 15)); got != c[2] {
			t.Errorf("to_char(%s::float8, %q) is %q, want %q", c[0], c[1], got, c[2])
		}
	}
	for template, want := range map[string]sqlerr.Code{"9.9.9": sqlerr.SyntaxError, "S9MI": sqlerr.SyntaxError, "RN": sqlerr.FeatureNotSupported} {
		if _, err := ParseNumber(template); sqlerr.CodeOf(err) != want {
			t.Errorf("%q: %v, want error %s", template, err, want)
		}
	}
}
