package intake

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
)

const (
	header     = "id,buyer_name,amount,day\n"
	salesRows  = "1,Zoë Müller,1234.5,2024-01-02\n2,\"Smith, J\",-7.25,2024-03-25\n3,,1234567,\n"
	cleanSales = header + salesRows
	salesJSON  = `{"id":1,"buyer_name":"Zo\u00eb Müller","amount":1234.5,"day":"2024-01-02"}
{"day":"2024-03-25","amount":-725e-2,"buyer_name":"Smith, J","id":2.0}
{"id":3,"amount":"1,234,567","day":null}
`
)

var sales = []string{"1|Zoë Müller|1234.500|2024-01-02", "2|Smith, J|-7.250|2024-03-25", "3|NULL|1234567.000|NULL"}

func encoded(e encoding.Encoding, text string) string {
	data, err := e.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return data
}

func utf16Of(text string) string {
	return encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), text)
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.String()
}

func zstded(text string) string {
	w, _ := zstd.NewWriter(nil)
	return string(w.EncodeAll([]byte(text), nil))
}

func with(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(cleanSales) }

func separatedBy(separator string) string { return with(`"Smith, J"`, "Smith, J", ",", separator) }

func TestEveryFormGivesTheSameRows(t *testing.T) {
	semicolons := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(separatedBy(";")) }
	zero, two := 0, 2
	for _, c := range []struct {
		form, name, content string
		options             Options
	}{
		{form: "clean", content: cleanSales},
		{form: "no name", name: "standard input", content: cleanSales},
		{form: "gzip", name: "s.csv.gz", content: gzipped(separatedBy(";"))},
		{form: "zstd", content: zstded(utf16Of(cleanSales))},
		{form: "semicolons", content: separatedBy(";")},
		{form: "tabs", name: "s.tsv", content: separatedBy("\t")},
		{form: "bars", name: "s.txt", content: separatedBy("|")},
		{form: "carets", content: separatedBy("^"), options: Options{Separator: '^'}},
		{form: "spaces after commas", content: with(`"Smith, J"`, `"Smith, J"`, ",", ", ")},
		{form: "byte-order mark", content: byteOrderMark + cleanSales},
		{form: "UTF-16", content: utf16Of(separatedBy("\t"))},
		{form: "UTF-16 with no mark", content: unmarkedUTF16(unicode.BigEndian, cleanSales), options: Options{Encoding: "utf-16be"}},
		{form: "Windows-1252", content: encoded(charmap.Windows1252, cleanSales), options: Options{Encoding: "windows-1252"}},
		{form: "a named encoding", content: encoded(charmap.Macintosh, cleanSales), options: Options{Encoding: "macintosh"}},
		{form: "CRLF", content: with("\n", "\r\n")},
		{form: "CR", content: with("\n", "\r")},
		{form: "no last line end", content: strings.TrimSuffix(cleanSales, "\n")},
		{form: "a title", content: "Sales, \"first\" quarter\n\"open quote\" here\nid: 7,,,\n\n" + cleanSales},
		{form: "Excel's hint", content: "sep=;\n" + separatedBy(";")},
		{form: "blank rows", content: "\n" + with("\n2", "\n\n  \n,,,\n2") + ",,,\n\n"},
		{form: "header in another case", content: " ID ,Buyer Name,AMOUNT,\"Day\"\n" + salesRows},
		{form: "header in camel case", content: "Id,BuyerName,Amount,Day\n" + salesRows},
		{form: "another order", content: "day,amount,id,buyer_name\n2024-01-02,1234.5,1,Zoë Müller\n2024-03-25,-7.25,2,\"Smith, J\"\n,1234567,3,\n"},
		{form: "no header", content: salesRows, options: Options{Header: NoHeader}},
		{form: "a row above the header", content: "9,x,1,\n" + cleanSales, options: Options{Header: 2}},
		{form: "an empty last column", content: with("\n", ",\n")},
		{form: "rows that end in a separator", content: header + strings.ReplaceAll(salesRows, "\n", ",\n")},
		{form: "an unknown column", content: with("\n", ",x\n"), options: Options{SkipUnknown: true}},
		{form: "a footer", content: cleanSales + "Total,,1235794.25,\n\n3 rows\n", options: Options{Footer: &two}},
		{form: "no footer", content: cleanSales, options: Options{Footer: &zero}},
		{form: "numbers in quotes", content: with("3,,1234567,", `"3",," 1234567 ",""`)},
		{form: "words for NULL", content: with("3,,1234567,", `3,\N,1234567,NA`), options: Options{Nulls: []string{`\N`, "NA"}}},
		{form: "decimal commas", content: semicolons(".", ",")},
		{form: "thousands points", content: semicolons("1234.5", "1.234,5", "7.25", "7,25", "1234567", "1.234.567")},
		{form: "thousands commas", content: with("1234.5", `"1,234.5"`, "1234567", `"1,234,567"`)},
		{form: "thousands spaces", content: semicolons("1234.5", "1\u00a0234,5", "7.25", "7,25", "1234567", "1 234 567")},
		{form: "Swiss and Indian groups", content: with("1234.5", "1'234.5", "1234567", `"12,34,567"`)},
		{form: "accountants' minus", content: with("-7.25", "(7.25)")},
		{form: "a minus after", content: with("-7.25", "7.25-")},
		{form: "typesetters' minus", content: with("-7.25", "−7.25")},
		{form: "whole numbers with a point", content: with("\n2,", "\n2.0,")},
		{form: "day first", content: with("2024-01-02", "02/01/2024", "2024-03-25", "25/03/2024")},
		{form: "month first", content: with("2024-01-02", "1/2/24", "2024-03-25", "3/25/24 12:00 AM")},
		{form: "dates with points", content: with("2024-01-02", "2.1.2024", "2024-03-25", "25.03.24")},
		{form: "year first", content: with("2024-01-02", "2024/01/02", "2024-03-25", "20240325")},
		{form: "short year first", content: with("2024-01-02", "24-01-02", "2024-03-25", "24-03-25"), options: Options{Dates: "ymd"}},
		{form: "named months", content: with("2024-01-02", "2-Jan-24", "2024-03-25", `"Monday, Mar. 25th, 2024"`)},
		{form: "counts of days", content: with("2024-01-02", "45293", "2024-03-25", "45376"), options: Options{Dates: "serial"}},
		{form: "tbl", name: "s.tbl", content: strings.SplitN(separatedBy("|"), "\n", 2)[1]},
		{form: "tbl in UTF-16", name: "s.tbl", content: utf16Of("1|Zoë Müller|1234,5|2.1.2024|\n2|Smith, J|-7,25|25.3.2024|\n3||1234567||\n")},
		{form: "JSON Lines", name: "s.jsonl", content: salesJSON},
		{form: "JSON Lines from Windows", name: "standard input", content: utf16Of(strings.ReplaceAll(salesJSON, "\n", "\r\n\r\n"))},
		{form: "a JSON array", name: "s.json", content: "[\n" + strings.NewReplacer("}\n{", "},{", `,"`, ",\n  \"").Replace(salesJSON) + "]"},
	} {
		if c.name == "" {
			c.name = "s.csv"
		}
		if got, err := load(sale, c.name, c.content, c.options); err != nil || !slices.Equal(got, sales) {
			t.Errorf("%s: %q, %v", c.form, got, err)
		}
	}
}

func TestWholeFileSettlesAReading(t *testing.T) {
	// The rows between are plain, and more than a trial or a window holds.
	far := func(separator, first, last string) string {
		var text strings.Builder
		text.WriteString(strings.ReplaceAll(header, ",", separator) + first + "\n")
		for id := 2; id < 30_000; id++ {
			fmt.Fprintf(&text, "%d%sname%[2]s7%[2]s\n", id, separator)
		}
		return text.String() + last + "\n"
	}
	for _, c := range []struct{ content, first, last string }{
		{far(",", "1,,,01/02/2024", "30000,,,13/02/2024"), "1|NULL|NULL|2024-02-01", "30000|NULL|NULL|2024-02-13"},
		{far(",", "1,,,01/02/2024", "30000,,,02/13/2024"), "1|NULL|NULL|2024-01-02", "30000|NULL|NULL|2024-02-13"},
		{far(";", "1;;1.234;", "30000;;0,5;"), "1|NULL|1234.000|NULL", "30000|NULL|0.500|NULL"},
		{far(";", "1;;1.234;", "30000;;0.5;"), "1|NULL|1.234|NULL", "30000|NULL|0.500|NULL"},
		{far(";", "1;;1,234;", "30.000;;0,5;"), "1|NULL|1.234|NULL", "30000|NULL|0.500|NULL"},
		{far(";", "1;;;", "30,001;;;"), "1|NULL|NULL|NULL", "30001|NULL|NULL|NULL"},
		// These start as files that the loader reads by itself.
		{far(",", "1,,1.234,", "30000,,,"), "1|NULL|1.234|NULL", "30000|NULL|NULL|NULL"},
		{far(",", "1,,1.234,", `30000,,"0,5",`), "1|NULL|1234.000|NULL", "30000|NULL|0.500|NULL"},
		{far(",", "1,,,", "\n,,,\n30000,café,,13/02/2024"), "1|NULL|NULL|NULL", "30000|café|NULL|2024-02-13"},
		{far(",", "1,,,", `30000,a 5" disk,,`), "1|NULL|NULL|NULL", `30000|a 5" disk|NULL|NULL`},
	} {
		got, err := load(sale, "s.csv", c.content, Options{})
		if err != nil || len(got) != 30_000 || got[0] != c.first || got[len(got)-1] != c.last {
			t.Errorf("want %s and %s; got %d rows, %v", c.first, c.last, len(got), err)
		}
	}
	_, err := load(sale, "s.csv", far(",", "1,,,", "30000,,,01/02/2024"), Options{})
	wantError(t, err, `22007 s.csv line 30001: column day: "01/02/2024" may be 2024-02-01 or 2024-01-02`)
	_, err = load(sale, "s.csv", far(",", "1,,,", "30000,\xe9,,"), Options{})
	wantError(t, err, "22021 s.csv line 30001: the text is not UTF-8; name the encoding with --encoding")
}

func TestOnlyPlainFilesAreSentAsTheyAre(t *testing.T) {
	many := strings.Repeat("1,é,1.234,2024-01-02\n", trialRows)
	for content, want := range map[string]format{
		header + many: csvFormat, gzipped(header + many): csvFormat, "1|a|1.5||\n": tblFormat,
		cleanSales: noFormat, "title\n" + header + many: noFormat, header + "1,,,1/13/2024\n" + many: noFormat,
	} {
		if got := fileOf("s", strings.NewReader(content)).plainFormat(t.Context(), sale); got != want {
			t.Errorf("%.50q is of format %d, want %d", content, got, want)
		}
	}
}

func TestNothingIsMisreadInSilence(t *testing.T) {
	for _, c := range []struct {
		name, content, want string
		options             Options
	}{
		{content: header + "1,,,01/02/2024\n2,,,03/03/2024\n", want: `22007 s.csv line 2: column day: "01/02/2024" may be 2024-02-01 or 2024-01-02, and the rest of the file does not tell; use --dates dmy or --dates mdy`},
		{content: header + "1,,,25/03/24\n", want: `22007 s.csv line 2: column day: "25/03/24" may be 2024-03-25 or 2025-03-24, and the rest of the file does not tell; use --dates dmy or --dates ymd`},
		{content: header + "1,,,13/02/2024\n2,,,02/13/2024\n", want: `22007 s.csv line 3: column day: "02/13/2024" is written in another way than "13/02/2024" on line 2`},
		{content: header + "1,,,13/02/2024\n", options: Options{Dates: "mdy"}, want: `22007 s.csv line 2: column day: "13/02/2024" does not fit --dates mdy`},
		{content: header + "1,,,31/02/2024\n", want: `22008 s.csv line 2: column day: date/time field value out of range: "31/02/2024"`},
		{content: header + "1,,,45293\n", want: `22007 s.csv line 2: column day: "45293" is a number and not a date; if it is a spreadsheet's count of days, use --dates serial`},
		{content: header + "1,,\"1,234\",\n", want: `22P02 s.csv line 2: column amount: "1,234" may be 1234 or 1.234, and the rest of the file does not tell; use --decimal point or --decimal comma`},
		{content: "id;amount\n1;1.234\n", want: `22P02 s.csv line 2: column amount: "1.234" may be 1.234 or 1234`},
		{content: "id;amount\n1.000;1\n", want: `22P02 s.csv line 2: column id: "1.000" may be 1.000 or 1000`},
		{content: "id;amount\n1;1.5\n2;2,5\n", want: `22P02 s.csv line 3: column amount: "2,5" is written in another way than "1.5" on line 2`},
		{content: "id;amount\n1;1.5\n", options: Options{Decimal: "comma"}, want: `22P02 s.csv line 2: column amount: "1.5" does not fit --decimal comma`},
		{content: "id;amount\n1;1.234.567.890,5\n", want: `22003 s.csv line 2: column amount: value "1234567890.5" is out of range for type numeric(12,3), which the file has as "1.234.567.890,5"`},
		{content: "id;amount\n1;12,34,5\n", want: `22P02 s.csv line 2: column amount: invalid input syntax for type numeric: "12,34,5"`},
		{content: "id;amount\n1;$5\n", want: `22P02 s.csv line 2: column amount: invalid input syntax for type numeric: "$5"`},
		{content: "id;amount\n1;n/a\n", want: `22P02 s.csv line 2: column amount: invalid input syntax for type numeric: "n/a"; if that stands for NULL, name it with --null`},
		{content: "id\n1.23E+05\n", want: `22P02 s.csv line 2: column id: invalid input syntax for type integer: "1.23E+05"`},
		{content: "Title\n\n" + header + "1,\"a\nb\",,\n\n2.5,,,\n", want: `22P02 s.csv line 7: column id: invalid input syntax for type integer: "2.5"`},
		{content: "Title\n\n" + header + "1,\"a\nb\",,\n\n3000000000,,,\n", want: `22003 s.csv line 7: column id: value "3000000000" is out of range`},

		{content: salesRows, want: `42703 s.csv line 1: sale has no column "1", and no line near the top names its columns; use --header none`},
		{content: salesRows + header, want: "22P04 s.csv line 1: the line looks like a row, but the header is on line 4; --header 4 passes over all above that"},
		{content: "id,colour\n", want: `42703 s.csv line 1: sale has no column "colour"; --skip-unknown leaves such columns out`},
		{content: ",id\n0,1\n", want: `42703 s.csv line 2: field 1 holds "0", but has no name in the header`},
		{content: "id,ID\n", want: `22P04 s.csv line 1: "id" and "ID" both name column id`},
		{content: "day\n", want: "23502 s.csv line 1: the file lacks column id, which is NOT NULL"},
		{content: "buyer_name,id\nAnn,1\nTotal,1\n", want: `22P04 s.csv line 3: the last row starts with "Total", and looks like totals; --footer 1 leaves it out, and --footer 0 loads it`},
		{content: cleanSales + "Total,,9,\n,,,\n", want: `22P04 s.csv line 5: the last row starts with "Total"`},
		{content: header + "1,,,\n2,Smith,5,,\n", want: `22P04 s.csv line 3: 5 fields, but the header has 4 fields; a value that holds ',' must be in quotes`},
		{content: header + "1,,,\n2,Sm", want: "22P04 s.csv line 3: 2 fields, but the header has 4 fields; the file may be cut off"},
		{content: header + "1,\"Sm", want: "22P04 s.csv line 2: " + unclosedQuote},
		{content: header + "1,\"Hi\" there,,\n", want: "22P04 s.csv line 2: " + textAfter},
		{content: header + "1,\"" + strings.Repeat("x\n", 5<<20), want: "54000 s.csv line 2: the record is longer than the limit of 8 MiB"},

		{content: gzipped(separatedBy(";"))[:60], want: "22P04 s.csv is cut off: its gzip stream ends early"},

		{name: "s.jsonl", content: salesJSON + `{"id":4,"colour":1}`, want: `42703 s.jsonl line 4: sale has no column "colour"`},
		{name: "s.jsonl", content: salesJSON + `{"id":4,"id":5}`, want: `22P04 s.jsonl line 4: the object has the key "id" twice`},
		{name: "s.jsonl", content: salesJSON + `{"id":4,`, want: "22P04 s.jsonl line 4: the object, or a string in it, is never closed"},
		{name: "s.jsonl", content: salesJSON + `{"id":4,}`, want: "22P04 s.jsonl line 4: the JSON is malformed"},
		{name: "s.jsonl", content: salesJSON + `{"id":4.5}`, want: `22P02 s.jsonl line 4: column id: invalid input syntax for type integer: "4.5"`},
		{name: "s.jsonl", content: salesJSON + "\n{}", want: "23502 s.jsonl line 5: column id"},
		{name: "s.json", content: `[{"id":1},{"id":2}`, want: "22P04 s.json record 3: the array is never closed"},
		{name: "s.json", content: `[{"id":1},[2]]`, want: "22P04 s.json record 2: each row must be a JSON object"},
	} {
		if c.name == "" {
			c.name = "s.csv"
		}
		_, err := load(sale, c.name, c.content, c.options)
		wantError(t, err, c.want)
	}
}

func TestNullsDefaultsAndJSONValues(t *testing.T) {
	note := &schema.Table{Name: "note", PrimaryKey: []int{3}, Columns: []schema.Column{
		{Name: "body", Type: types.Type{ID: types.Text}},
		{Name: "data", Type: types.Type{ID: types.JSONB}},
		{Name: "rank", Type: types.Type{ID: types.Integer}, Default: "7"},
		{Name: "row", Type: types.Type{ID: types.BigInt}, NotNull: true, Hidden: true},
	}}
	for content, want := range map[string][]string{
		"body\na\n\n\"\"\n":                             {"a|NULL|7", "NULL|NULL|7", "|NULL|7"},
		"body;rank\n;\n\n a ;1\n":                       {"NULL|NULL|NULL", " a |NULL|1"},
		`{"body":{"a": 1},"data":"x"}{"data":[1,true]}`: {`{"a": 1}|"x"|7`, "NULL|[1, true]|7"},
		`{"body":""}{"rank":1,"body":12}`:               {"|NULL|NULL", "12|NULL|1"},
	} {
		if got, err := load(note, "input", content, Options{}); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q gives %q, %v", content, got, err)
		}
	}
}

func TestRecordsSpanWindows(t *testing.T) {
	for shift := range 16 {
		name := strings.Repeat("é", windowBytes/2-32) + strings.Repeat("x", shift*3)
		want := []string{"1|" + name + "\"\r\n😀|NULL|NULL", "2|NULL|NULL|NULL"}
		text := "id;buyer_name\r\n1;\"" + name + "\"\"\r\n😀\"\r\n2;\r\n"
		for _, content := range []string{text, utf16Of(text), `{"id":1,"buyer_name":"` + name + `\"\r\n😀"}` + "\n" + `{"id":2}`} {
			if got, err := load(sale, "input", content, Options{}); err != nil || !slices.Equal(got, want) {
				t.Errorf("shift %d: %d rows, %v", shift, len(got), err)
			}
		}
	}
}

func TestLongPipeIsReadTwice(t *testing.T) {
	const rows = 3 * spoolMemory / 2 / 1000
	line := "1;" + strings.Repeat("x", 1000) + ";1,234\n"
	got, err := load(sale, "input", "id;buyer_name;amount\n"+strings.Repeat(line, rows)+"2;;0,5\n", Options{})
	if err != nil || len(got) != rows+1 || !strings.HasSuffix(got[rows-1], "x|1.234|NULL") {
		t.Errorf("%d rows, %v", len(got), err)
	}
}
