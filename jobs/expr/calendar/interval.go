package calendar

import (
	"cmp"

	"rpkdb/internal/types"
)

// Justify carries 24 hours into a day and 30 days into a month, and gives the fields one sign.
func Justify(s types.Span, carriesHours, carriesDays bool) (types.Span, error) {
	months, days, micros := int64(s.Months), int64(s.Days), s.Micros
	if carriesHours {
		days, micros = days+micros/types.MicrosPerDay, micros%types.MicrosPerDay
	}
	if carriesDays {
		months, days = months+days/types.DaysPerMonth, days%types.DaysPerMonth
		rest := days
		if days == 0 && carriesHours {
			rest = micros
		}
		if sign := signOf(months); sign*signOf(rest) < 0 {
			months, days = months-sign, days+sign*types.DaysPerMonth
		}
	}
	if sign := signOf(days); carriesHours && sign*signOf(micros) < 0 {
		days, micros = days-sign, micros+sign*types.MicrosPerDay
	}
	return types.NewSpan(months, days, micros)
}

// monthsIn gives the length of each unit of an interval that is counted in months.
var monthsIn = map[string]int32{"millennium": 12000, "century": 1200, "decade": 120, "year": 12, "quarter": 3, "month": 1}

func signOf(n int64) int64 { return int64(cmp.Compare(n, 0)) }

// IsIntervalUnit tells whether an interval has a field for the unit with a canonical name.
func IsIntervalUnit(name string) bool {
	return monthsIn[name] > 0 || name == "day" || units[name].Length > 0
}

// IntervalExtractor returns extract for intervals. It takes "epoch" or a name for which IsIntervalUnit is true.
func IntervalExtractor(name string) func(types.Span) (types.Decimal, error) {
	u := units[name]
	return func(s types.Span) (types.Decimal, error) {
		switch name {
		case "epoch": // here a year has 365.25 days
			seconds := int64(s.Months/12)*31557600 + (int64(s.Months%12)*types.DaysPerMonth+int64(s.Days))*86400
			return types.NewDecimal(seconds, 0).Add(types.NewDecimal(s.Micros, 6))
		case "quarter":
			return types.NewDecimal(int64(s.Months%12/3+1), 0), nil
		case "month":
			return types.NewDecimal(int64(s.Months%12), 0), nil
		case "day":
			return types.NewDecimal(int64(s.Days), 0), nil
		}
		if u.Length > 0 {
			return types.NewDecimal(u.Extract(0, s.Micros), u.Scale), nil
		}
		return types.NewDecimal(int64(s.Months/monthsIn[name]), 0), nil
	}
}

// IntervalTruncator returns date_trunc for intervals. It takes a name for which IsIntervalUnit is true.
func IntervalTruncator(name string) func(types.Span) types.Span {
	months, length := monthsIn[name], units[name].Length
	return func(s types.Span) types.Span {
		switch {
		case months > 0:
			return types.Span{Months: s.Months - s.Months%months}
		case length > 0:
			return types.Span{Months: s.Months, Days: s.Days, Micros: s.Micros - s.Micros%length}
		}
		return types.Span{Months: s.Months, Days: s.Days}
	}
}
