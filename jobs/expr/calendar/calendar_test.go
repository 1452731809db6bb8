package calendar

import (
	"math"
	"testing"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

var intervalType = types.Type{ID: types.Interval}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func timestamp(text string) int64 { return must(types.Parse(timestampType, text)).Int }

func interval(text string) types.Span { return must(types.Parse(intervalType, text)).Dec.Span() }

// shownTimestamp is a result as text, or the SQLSTATE of its error.
func shownTimestamp(micros int64, err error) string {
	if err != nil {
		return string(sqlerr.CodeOf(err))
	}
	return types.Format(timestampType, types.Value{Int: micros})
}

func shownInterval(s types.Span) string {
	return types.Format(intervalType, types.Value{Dec: s.Held()})
}

func TestFieldsAgreeWithPackageTime(t *testing.T) {
	for date := types.DateOf(1895, 1, 1); date < types.DateOf(2105, 1, 1); date += 5 {
		day := time.Unix(date*86400, 0).UTC()
		isoYear, week := day.ISOWeek()
		for name, want := range map[string]int{
			"year": day.Year(), "month": int(day.Month()), "day": day.Day(), "doy": day.YearDay(), "dow": int(day.Weekday()),
			"isoyear": isoYear, "week": week, "decade": day.Year() / 10, "century": (day.Year() + 99) / 100,
		} {
			u := UnitNamed(name)
			got := u.Extractor(types.Type{ID: types.Date})(date)
			if got != int64(want) || u.Cycle != (Cycle{}) && (got < u.Cycle.Min || got > u.Cycle.Max) {
				t.Fatalf("the %s of %s is %d, want %d within %v", name, day, got, want, u.Cycle)
			}
		}
	}
}

func TestTruncate(t *testing.T) {
	for word, want := range map[string]string{
		"MINS": "1960-08-17 13:45:00", "w": "1960-08-15 00:00:00", "qtr": "1960-07-01 00:00:00", "decade": "1960-01-01 00:00:00", "century": "1901-01-01 00:00:00",
	} {
		if got := shownTimestamp(UnitNamed(must(CanonicalUnit(word))).Truncate(timestamp("1960-08-17 13:45:59.5")), nil); got != want {
			t.Errorf("to the %s: %s, want %s", word, got, want)
		}
	}
	if _, err := CanonicalUnit("fortnight"); sqlerr.CodeOf(err) != sqlerr.InvalidParameterValue {
		t.Errorf("an unknown unit gives %v", err)
	}
}

func TestAdd(t *testing.T) {
	// Its clocks went forward on 8 March 2020. The timestamps are in UTC.
	newYork := must(types.LoadZone("America/New_York"))
	for _, c := range [][3]string{
		{"2020-01-31 12:00", "1 month", "2020-02-29 12:00:00"},
		{"2020-01-31 12:00", "-14 months", "2018-11-30 12:00:00"},
		{"2020-03-07 17:00", "1 day", "2020-03-08 16:00:00"},
		{"2020-03-07 17:00", "24 hours", "2020-03-08 17:00:00"},
		{"9999-12-31 12:00", "1 day", "22008"},
		{"9999-12-31 12:00", "12 hours", "22008"},
	} {
		if got := shownTimestamp(Add(newYork, timestamp(c[0]), interval(c[1]))); got != c[2] {
			t.Errorf("%s + %s is %s, want %s", c[0], c[1], got, c[2])
		}
	}
	for from, micros := range map[string]int64{"9999-12-31": math.MaxInt64, "4000-01-01 BC": math.MinInt64} {
		if got := shownTimestamp(Add(types.UTC, timestamp(from), types.Span{Micros: micros})); got != "22008" {
			t.Errorf("%s + %d microseconds is %s", from, micros, got)
		}
	}
}

func TestDifferencesBinsAndIntervals(t *testing.T) {
	for _, c := range [][2]string{
		{shownInterval(must(Age(timestamp("2001-04-10"), timestamp("1957-06-13")))), "43 years 9 mons 27 days"},
		{shownInterval(must(Age(timestamp("2020-02-29 12:00"), timestamp("2020-03-01")))), "-12:00:00"},
		{shownTimestamp(Bin(interval("15 minutes"), timestamp("1999-12-31 23:44"), timestamp("2001-01-01 00:02"))), "1999-12-31 23:32:00"},
		{shownTimestamp(Bin(interval("0"), 0, 0)), "22008"},
		{shownTimestamp(FromEpoch(86400.5)), "1970-01-02 00:00:00.5"},
		{shownTimestamp(FromEpoch(math.NaN())), "22008"},
		{shownTimestamp(MakeTime(24, 0, 0.5)), "22008"},
		{shownInterval(must(Justify(interval("1 mon -1 hour"), true, true))), "29 days 23:00:00"},
		{shownInterval(IntervalTruncator("hour")(interval("2 days 3:40"))), "2 days 03:00:00"},
		{must(IntervalExtractor("epoch")(interval("1 year 1 second"))).String(), "31557601.000000"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}
