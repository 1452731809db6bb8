package types

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"rpkdb/internal/sqlerr"
)

func numeric(precision, scale int32) Type { return Type{ID: Numeric, Size: precision, Scale: scale} }

// outcome is what a test expects to read: a value's text, or ! and a SQLSTATE.
func outcome(text string, err error) string {
	if err != nil {
		return "!" + string(sqlerr.CodeOf(err))
	}
	return text
}

func TestNamed(t *testing.T) {
	for _, c := range []struct {
		name      string
		modifiers []int32
		want      string
	}{
		{"int2", nil, "smallint"}, {"int4", nil, "integer"}, {"int8", nil, "bigint"}, {"bool", nil, "boolean"},
		{"float8", nil, "double precision"}, {"date", nil, "date"}, {"text", nil, "text"},
		{"timestamp", []int32{6}, "timestamp without time zone"}, {"timestamp", []int32{3}, "timestamp(3) without time zone"},
		{"bpchar", []int32{3}, "character(3)"}, {"varchar", []int32{25}, "character varying(25)"}, {"varchar", []int32{0}, "!22023"},
		{"numeric", nil, "numeric"}, {"numeric", []int32{15, 2}, "numeric(15,2)"}, {"numeric", []int32{38}, "numeric(38,0)"},
		{"numeric", []int32{39}, "numeric(39,0)"}, {"numeric", []int32{0}, "!22023"}, {"numeric", []int32{2, 3}, "!0A000"},
		{"int4", []int32{3}, "!42601"}, {"macaddr", nil, "!0A000"}, {"float4", nil, "real"}, {"whatever", nil, "!42704"},
	} {
		named, err := Named(c.name, c.modifiers)
		if got := outcome(named.String(), err); got != c.want {
			t.Errorf("Named(%s, %v) = %s, want %s", c.name, c.modifiers, got, c.want)
		}
	}
}

func TestParseAndFormat(t *testing.T) {
	nines := strings.Repeat("9", MaxDigits)
	for typ, cases := range map[Type]map[string]string{
		{ID: Bool}:     {"t": "t", "  TRUE  ": "t", "ye": "t", "on": "t", "1": "t", "f": "f", "of": "f", "No": "f", "0": "f", "o": "!22P02", "": "!22P02", "2": "!22P02"},
		{ID: SmallInt}: {"32767": "32767", "-32768": "-32768", "32768": "!22003", "-32769": "!22003"},
		{ID: Integer}: {" +12\n": "12", "-0": "0", "010": "10", "1_000": "1000", "0x1F": "31", "-0b11": "-3", "2147483648": "!22003",
			"": "!22P02", "-": "!22P02", "1.0": "!22P02", "1e3": "!22P02", "1 2": "!22P02", "1__0": "!22P02", "_1": "!22P02", "0x": "!22P02", "--1": "!22P02"},
		{ID: BigInt}: {"-9223372036854775808": "-9223372036854775808", "9223372036854775807": "9223372036854775807",
			"9223372036854775808": "!22003", "99999999999999999999999": "!22003", "000000000000000000000007": "7"},
		numeric(4, 2): {"1": "1.00", "-0.005": "-0.01", "0.004": "0.00", "-0.004": "0.00", ".5": "0.50", "5.": "5.00", "  1e1  ": "10.00", "125E-3": "0.13",
			"99.994": "99.99", "99.995": "!22003", "100": "!22003", "0e99": "0.00", "1e-99": "0.00", "1e99999999999": "!22003",
			".": "!22P02", "1e": "!22P02", "e1": "!22P02", "1.2.3": "!22P02", "1,5": "!22P02", "NaN": "NaN"},
		numeric(18, 18): {"0.5": "0.500000000000000000", "1": "!22003"},
		numeric(38, 0):  {nines: nines, "-" + nines + ".4": "-" + nines, nines + ".5": "!22003"},
		{ID: Numeric}: {"1.50": "1.50", "1.5e3": "1500", "1.500e1": "15.00", "0.000": "0.000", "1e-3": "0.001", "0x10": "16", "1e19": "10000000000000000000",
			"1e38": "1" + strings.Repeat("0", 38), "0." + nines + "0": "0." + nines + "0", "1e131072": "!22003", "1e-16384": "!22003"},
		{ID: Double}: {"1.5": "1.5", "-0": "0", "1e15": "1e+15", "123456789012345": "123456789012345", "0.0001": "0.0001", "0.00001": "1e-05",
			"nan": "NaN", "-inf": "-Infinity", "  Infinity": "Infinity", "1e309": "!22003", "1e-400": "!22003", "0e-400": "0", "x": "!22P02"},
		{ID: Date}: {"1996-02-29": "1996-02-29", " 1996-2-3 ": "1996-02-03", "19960203": "1996-02-03", "1996/02/03": "1996-02-03", "0001-01-01": "0001-01-01",
			"9999-12-31": "9999-12-31", "1996-02-03 23:59": "1996-02-03", "1997-02-29": "!22008", "1900-02-29": "!22008", "1996-13-01": "!22008",
			"1996-04-31": "!22008", "1996-04-00": "!22008", "0000-01-01": "!22008", "10000-01-01": "!22008", "1996-02": "!22007", "": "!22007",
			"1996-02-03x": "!22007", "1996-0a-03": "!22007", "soon": "!22007", "today": "!0A000", "Jan 8 1999": "1999-01-08", "1/8/1999": "1999-01-08"},
		{ID: Timestamp}: {"1969-12-31T23:59:59.5": "1969-12-31 23:59:59.5", "2020-01-01": "2020-01-01 00:00:00", "2020-01-01 1:2": "2020-01-01 01:02:00",
			"2020-01-01 24:00:00": "2020-01-02 00:00:00", "2020-01-01 10:00:00.0000019": "2020-01-01 10:00:00.000002",
			"2020-01-01T10:00:00Z": "2020-01-01 10:00:00", "2020-01-01 10:00:00-05:30": "2020-01-01 10:00:00", "2020-01-01 24:00:01": "!22008",
			"2020-01-01 10:60": "!22008", "9999-12-31 24:00": "!22008", "2020-01-01 10": "!22007", "2020-01-01 10:00 pm": "2020-01-01 22:00:00"},
		{ID: Text}:             {" a ": " a ", "naïve and long": "naïve and long", "a\x00": "!22021", "twelve bytes\x00": "!22021", "\xffand more bytes": "!22021"},
		{ID: Varchar, Size: 3}: {"äöü": "äöü", "ab    ": "ab ", "abcd": "!22001", "abc d": "!22001"},
		{ID: Char, Size: 3}:    {"a  ": "a", " a     ": " a", "abcd": "!22001"},
	} {
		for text, want := range cases {
			v, err := Parse(typ, text)
			if got := outcome(Format(typ, v), err); got != want {
				t.Errorf("%q as %s is %s, want %s", text, typ, got, want)
			}
		}
	}
}

func TestMessagesQuoteTheValue(t *testing.T) {
	_, err := Parse(Type{ID: Integer}, "x"+strings.Repeat("é", 5000))
	if want := `invalid input syntax for type integer: "x` + strings.Repeat("é", 29) + `..."`; err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestIntParserAgreesWithParse(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	seeds := []string{"1996-02-29", "0001-01-01", "12.34", "-99.99", "32767", "999999999999999999", "-9223372036854775808", "0.5", "7"}
	const alphabet = "0123456789-.+ e/:\xb0"
	for _, typ := range []Type{{ID: SmallInt}, {ID: BigInt}, {ID: Date}, {ID: Double}, numeric(4, 2), numeric(18, 0), numeric(18, 2), numeric(18, 18)} {
		parse := IntParser(typ)
		for range 20000 {
			text := seeds[random.IntN(len(seeds))]
			for range random.IntN(3) {
				at, letter := random.IntN(len(text)+1), random.IntN(len(alphabet))
				text = text[:at] + alphabet[letter:letter+random.IntN(2)] + text[min(len(text), at+random.IntN(2)):]
			}
			got, err := parse(text)
			want, wantErr := Parse(typ, text)
			if got != want.Int || sqlerr.CodeOf(err) != sqlerr.CodeOf(wantErr) {
				t.Fatalf("%q as %s is %d, %v; want %d, %v", text, typ, got, err, want.Int, wantErr)
			}
		}
	}
}

func TestPlainFieldsAllocateNothing(t *testing.T) {
	integer, money, date := IntParser(Type{ID: Integer}), IntParser(numeric(15, 2)), IntParser(Type{ID: Date})
	if n := testing.AllocsPerRun(10, func() {
		_, _ = integer("-12345")
		_, _ = money("901.5")
		_, _ = date("1996-02-29")
		_, _ = ParseText(Type{ID: Char, Size: 25}, "some plain words  ")
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestCalendar(t *testing.T) {
	for date := int64(MinDate); date <= MaxDate; date++ {
		wantYear, wantMonth, wantDay := time.Unix(date*86400, 0).UTC().Date()
		year, month, day := Civil(date)
		if year != wantYear || month != int(wantMonth) || day != wantDay || DateOf(year, month, day) != date {
			t.Fatalf("date %d is %d-%d-%d, want %d-%d-%d", date, year, month, day, wantYear, wantMonth, wantDay)
		}
		if day == 1 && DateOf(year+month/12, month%12+1, 1)-date != int64(DaysInMonth(year, month)) {
			t.Fatalf("%d-%d does not have %d days", year, month, DaysInMonth(year, month))
		}
	}
}

func TestDoublesKeepTheirOrder(t *testing.T) {
	ascending := []float64{math.Inf(-1), -math.MaxFloat64, -1, -math.SmallestNonzeroFloat64, 0, math.SmallestNonzeroFloat64, 0.1, math.Inf(1), math.NaN()}
	for i, f := range ascending {
		if back := ToFloat(FromFloat(f)); back != f && !math.IsNaN(f) || math.IsNaN(back) != math.IsNaN(f) {
			t.Errorf("%v came back as %v", f, back)
		}
		if i > 0 && FromFloat(ascending[i-1]) >= FromFloat(f) {
			t.Errorf("%v is not held below %v", ascending[i-1], f)
		}
	}
	if FromFloat(math.Copysign(0, -1)) != 0 || FromFloat(math.Copysign(math.NaN(), -1)) != FromFloat(math.NaN()) {
		t.Error("zero or NaN has two forms")
	}
}

func BenchmarkIntParser(b *testing.B) {
	for text, typ := range map[string]Type{"1234567": {ID: Integer}, "21168.23": numeric(15, 2), "1996-03-13": {ID: Date}} {
		parse := IntParser(typ)
		b.Run(typ.String(), func(b *testing.B) {
			for b.Loop() {
				if _, err := parse(text); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
