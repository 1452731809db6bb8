package intake

import (
	"context"
	"slices"
	"strings"
	"testing"

	"rpkdb/internal/sqlerr"
)

// checkRefusal fails on an error that does not say what is wrong with the file.
func checkRefusal(t *testing.T, err error) {
	t.Helper()
	if err != nil && (sqlerr.CodeOf(err) == sqlerr.Internal || strings.Contains(err.Error(), "stream of rows") || !strings.Contains(err.Error(), "input")) {
		t.Fatalf("%s %v", sqlerr.CodeOf(err), err)
	}
}

// FuzzText covers every reader of text, the loader's own among them. Whatever the
// loader takes as it is must mean the same to the converter, unless that refuses it.
func FuzzText(f *testing.F) {
	for _, seed := range []string{
		cleanSales, utf16Of(cleanSales), gzipped(cleanSales),
		"Sales\r\n\r\nID;Buyer Name;Amount;Day\r\n1;\"Zoë \"\"Z\"\"\";(1.234,50);13.01.24\r\n;;;\r\nTotal;;1,5;\r\n",
		"1|a|1.5|2024-01-02|\n2||||\n",
		"id\tday\tamount\n1\tTue 1/31/2024\t1 234.5\n2\tSept. 3rd, 2024\t1e3\n3\t45000\tNA\n",
		`[{"id":1,"buyer_name":"\u00e9\n","amount":1e2},` + "\n" + `{"ID":2.0,"day":"1/2/2024","x":[{}]}]`,
	} {
		for choice := range uint8(4) {
			f.Add([]byte(seed), choice)
		}
	}
	one := 1
	choices := []Options{{}, {Decimal: "comma", Dates: "dmy", Nulls: []string{"NA"}}, {Header: NoHeader, Footer: &one}, {SkipUnknown: true, NoQuotes: true, Dates: serialDates}}
	f.Fuzz(func(t *testing.T, content []byte, choice uint8) {
		name, options := []string{"input.csv", "input.tbl", "input.json", "input"}[choice%4], choices[choice/4%4]
		file := fileOf(name, strings.NewReader(string(content)))
		converted, err := attempt(sale, file, options, true)
		checkRefusal(t, err)
		_, columnsErr := file.Columns(context.Background(), options)
		checkRefusal(t, columnsErr)
		direct, directErr := readAsIs(sale, name, content)
		if directErr != nil && sqlerr.CodeOf(directErr) == sqlerr.Internal {
			t.Fatal(directErr)
		}
		if choice/4%4 == 0 && name == "input.csv" && err == nil && directErr == nil && !slices.Equal(converted, direct) {
			t.Fatalf("converted: %q\nas it is:  %q", converted, direct)
		}
	})
}

func FuzzParquet(f *testing.F) {
	for _, seed := range parquetSales(f) {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		file := fileOf("input.parquet", strings.NewReader(string(content)))
		_, err := attempt(sale, file, Options{SkipUnknown: true}, true)
		checkRefusal(t, err)
	})
}
