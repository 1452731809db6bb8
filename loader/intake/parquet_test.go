package intake

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
)

func parquetOf[T any](t testing.TB, rows []T, options ...parquet.WriterOption) string {
	var out bytes.Buffer
	if err := parquet.Write(&out, rows, options...); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func parquetSales(t testing.TB) []string {
	type typed struct {
		ID     int32  `parquet:"id,delta"`
		Buyer  string `parquet:"Buyer Name,optional,dict"`
		Amount int64  `parquet:"amount,decimal(2:12)"`
		Day    int32  `parquet:"day,optional,date"`
	}
	type loose struct {
		Day    string  `parquet:"day,optional"`
		Amount float64 `parquet:"amount"`
		Buyer  string  `parquet:"buyer_name,optional"`
		ID     float64 `parquet:"id"`
	}
	rows := []typed{{1, "Zoë Müller", 123450, 19724}, {2, "Smith, J", -725, 19807}, {3, "", 123456700, 0}}
	return []string{
		parquetOf(t, rows),
		parquetOf(t, rows, parquet.Compression(&parquet.Snappy), parquet.DataPageVersion(1), parquet.MaxRowsPerRowGroup(2)),
		parquetOf(t, []loose{{"02/01/2024", 1234.5, "Zoë Müller", 1}, {"25/03/2024", -7.25, "Smith, J", 2}, {"", 1234567, "", 3}}, parquet.Compression(&parquet.Zstd)),
	}
}

func TestParquetGivesTheSameRows(t *testing.T) {
	for i, file := range parquetSales(t) {
		for _, content := range []string{file, gzipped(file)} {
			if got, err := load(sale, "standard input", content, Options{}); err != nil || !slices.Equal(got, sales) {
				t.Errorf("file %d: %q, %v", i, got, err)
			}
		}
	}
}

func TestParquetTypes(t *testing.T) {
	type row struct {
		Unsigned uint64           `parquet:"unsigned"`
		Wide     [16]byte         `parquet:"wide,decimal(2:38)"`
		Millis   int64            `parquet:"millis,timestamp(millisecond)"`
		Nanos    int64            `parquet:"nanos,timestamp(nanosecond:local)"`
		Spark    deprecated.Int96 `parquet:"spark"`
		Single   float32          `parquet:"single"`
		Data     []byte           `parquet:"data"`
		ID       [16]byte         `parquet:"id,uuid"`
	}
	content := parquetOf(t, []row{{1<<64 - 1, [16]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xfe}, 1500, -1, deprecated.Int96{2000, 0, 2440589}, 0.1, []byte{0, 255}, [16]byte{1}}})
	columns, err := fileOf("t", strings.NewReader(content)).Columns(t.Context(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	table := &schema.Table{Columns: append(columns, schema.Column{Type: types.Type{ID: types.BigInt}, Hidden: true}), PrimaryKey: []int{len(columns)}}
	const want = `18446744073709551615|-368934881474191032.32|1970-01-01 00:00:01.5+00|1969-12-31 23:59:59.999999|1970-01-02 00:00:00.000002|0.1|\x00ff|01000000-0000-0000-0000-000000000000`
	if got, err := load(table, "t", content, Options{}); err != nil || len(got) != 1 || got[0] != want {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestParquetFaults(t *testing.T) {
	type nested struct {
		ID  int64            `parquet:"id"`
		Day map[string]int64 `parquet:"day"`
	}
	type wide struct {
		ID int64 `parquet:"id"`
	}
	_, err := load(sale, "s.parquet", parquetOf(t, []nested{{1, nil}}), Options{})
	wantError(t, err, `0A000 s.parquet: column "day" is a map, a struct or a list of lists, which cannot be loaded`)
	_, err = load(sale, "s.parquet", parquetOf(t, []wide{{1}, {1 << 40}}), Options{})
	wantError(t, err, `22003 s.parquet row 2: column id: value "1099511627776" is out of range`)
	whole := parquetSales(t)[0]
	for length := range len(whole) {
		_, err = load(sale, "s.parquet", whole[:length], Options{})
		wantError(t, err, "22P04 s.parquet is cut off, damaged or not Parquet")
	}
}

func TestDamagedParquetIsReadOrRefused(t *testing.T) {
	whole := parquetSales(t)[1]
	for at := range len(whole) {
		_, err := load(sale, "input.parquet", whole[:at]+string([]byte{^whole[at]})+whole[at+1:], Options{SkipUnknown: true})
		checkRefusal(t, err)
	}
}
