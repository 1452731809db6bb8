package workload

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// A domain is a type and an endless supply of its values, as CSV fields.
type domain struct {
	sqlType string
	// value gives different values for different i, up to the count that the domain was made for.
	value    func(i int) string
	extremes []string
}

// keyDomain has no value twice among its first n.
func (d dice) keyDomain(n int) domain {
	switch d.IntN(12) {
	case 0, 1:
		return d.texts()
	case 2:
		return d.decimals()
	case 3:
		return d.times()
	}
	return d.integers(n)
}

func (d dice) anyDomain(n int) domain {
	switch d.IntN(12) {
	case 0, 1, 2:
		return d.texts()
	case 3, 4:
		if d.percent(20) {
			return bareDecimals()
		}
		return d.decimals()
	case 5, 6:
		return d.times()
	case 7:
		return domain{sqlType: "BOOLEAN", value: func(i int) string { return strconv.FormatBool(i%3 == 0) }}
	case 8:
		// Quarters add up exactly, in any order.
		return domain{
			"DOUBLE PRECISION", func(i int) string { return fmt.Sprint(float64(i-9) / 4) },
			[]string{"NaN", "Infinity", "-Infinity", "1.7976931348623157e308", "-1e300", "-0"},
		}
	}
	return d.integers(n)
}

// integers come in steps that give blocks of every width.
func (d dice) integers(n int) domain {
	first, step := pick[int64](d, 0, 1, 1, 1, -3, 250, -70000), pick[int64](d, 1, 1, 1, 1, 1, 2, 3, 257, 70001, 1<<33+1)
	if d.percent(8) {
		first = pick(d, math.MinInt64, math.MaxInt64-int64(n)*step, math.MaxInt32-int64(n/2), math.MinInt32)
	}
	last, bits := first+int64(n)*step, pick(d, 16, 32, 32, 64)
	for bits < 64 && (first < -1<<(bits-1) || last >= 1<<(bits-1)) {
		bits *= 2
	}
	least := int64(-1) << (bits - 1)
	return domain{
		map[int]string{16: "SMALLINT", 32: "INTEGER", 64: "BIGINT"}[bits],
		func(i int) string { return strconv.FormatInt(first+int64(i)*step, 10) },
		[]string{fmt.Sprint(least), fmt.Sprint(^least), fmt.Sprint(^least - 1), "0", "-1"},
	}
}

// bareDecimals each have a scale of their own in rpkdb. DuckDB reads the type as NUMERIC(18,3).
func bareDecimals() domain {
	value := func(i int) string { return strconv.FormatFloat(float64(i-5)/8, 'f', -1, 64) }
	return domain{"NUMERIC", value, []string{"999999999999999.999", "-0.001", "1.0", "1.00", "1"}}
}

func (d dice) decimals() domain {
	size := pick(d, [2]int{12, 2}, [2]int{15, 2}, [2]int{18, 0}, [2]int{18, 6}, [2]int{19, 2}, [2]int{30, 4}, [2]int{38, 10})
	precision, scale, step := size[0], size[1], pick(d, 1, 25, 100, 1237)
	greatest := withScale(strings.Repeat("9", precision), scale)
	return domain{
		fmt.Sprintf("NUMERIC(%d,%d)", precision, scale),
		func(i int) string {
			if i < 4 {
				return "-" + withScale(strconv.Itoa((4-i)*step), scale)
			}
			return withScale(strconv.Itoa((i-4)*step), scale)
		},
		[]string{greatest, "-" + greatest, withScale("1", scale), "0"},
	}
}

func withScale(digits string, scale int) string {
	if scale == 0 {
		return digits
	}
	digits = strings.Repeat("0", max(0, scale+1-len(digits))) + digits
	return digits[:len(digits)-scale] + "." + digits[len(digits)-scale:]
}

func (d dice) times() domain {
	first := pick(d, time.Date(1969, 12, 25, 0, 0, 0, 0, time.UTC), time.Date(2000, 1, 28, 0, 0, 0, 0, time.UTC))
	if d.percent(60) {
		value := func(i int) string { return first.AddDate(0, 0, i).Format(time.DateOnly) }
		return domain{"DATE", value, []string{"0001-01-01", "9999-12-31", "2024-02-29"}}
	}
	step := pick(d, time.Microsecond, 1500*time.Millisecond, time.Hour, 3*time.Hour)
	value := func(i int) string { return first.Add(time.Duration(i) * step).Format(time.DateTime + ".999999") }
	return domain{"TIMESTAMP", value, []string{"0001-01-01 00:00:00", "9999-12-31 23:59:59.999999"}}
}

// None ends in a space, which CHAR would drop in rpkdb and keep in DuckDB.
var syllables = []string{"a", "B", "c d", "é", "no", "O'", "日本", "x_", "z%", "7", "Ü", "e,"}

func (d dice) texts() domain {
	prefix := pick(d, "", "", "", "one long prefix ")
	value := func(i int) string {
		text := prefix
		for ; ; i /= len(syllables) {
			if text += syllables[i%len(syllables)]; i < len(syllables) {
				return `"` + text + `"`
			}
		}
	}
	extremes := []string{`""`, `" a"`, `"NULL"`, `"say ""a"""`, `"😀"`, `"` + strings.Repeat("z", 60) + `"`}
	return domain{pick(d, "TEXT", "TEXT", "VARCHAR(60)", "CHAR(60)"), value, extremes}
}

// values fills a column that is no key: few values or many, in order or not, perhaps with extremes.
func (d dice) values(rows int) (sqlType string, fields []string) {
	distinct := max(1, pick(d, 1, 2, 5, 5, 12, 40, 300, rows/3, rows, 2*rows))
	from, ascending, extreme := d.anyDomain(distinct), d.percent(25), pick(d, 0, 0, 0, 0, 1, 30)
	fields = make([]string, rows)
	for row := range fields {
		switch {
		case len(from.extremes) > 0 && d.percent(extreme):
			fields[row] = pick(d, from.extremes...)
		case ascending:
			fields[row] = from.value(row * distinct / rows)
		default:
			fields[row] = from.value(d.IntN(distinct))
		}
	}
	return from.sqlType, fields
}

// nulls says which rows are NULL: a few, most, all, or a stretch that can cover whole blocks.
func (d dice) nulls(rows int) func(row int) bool {
	if d.percent(20) {
		from := d.IntN(rows/2 + 1)
		return func(row int) bool { return from <= row && row < from+rows/2 }
	}
	share := pick(d, 0, 1, 1, 10, 10, 10, 30, 30, 50, 90, 100)
	return func(int) bool { return d.percent(share) }
}
