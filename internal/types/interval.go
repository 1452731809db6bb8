package types

import (
	"math"
	"strconv"

	"rpkdb/internal/sqlerr"
)

// DaysPerMonth is the length of a month in an interval, where it has to have one.
const DaysPerMonth = 30

// A Span is a value of type interval. Its parts are added to a moment in this
// order, as months and days vary in length.
type Span struct {
	Months, Days int32
	Micros       int64
}

// Held returns the Decimal that holds s.
//
//	Hi     Months: 32 bits | Days: 32 bits
//	Lo     Micros
//	Scale  -1
func (s Span) Held() Decimal {
	return Decimal{Lo: uint64(s.Micros), Hi: int64(s.Months)<<32 | int64(uint32(s.Days)), Scale: -1}
}

// Span undoes Held.
func (d Decimal) Span() Span { return Span{int32(d.Hi >> 32), int32(d.Hi), int64(d.Lo)} }

// wholeDays counts months as 30 days and 24 hours as one. What is left is not negative.
func (s Span) wholeDays() (days, micros int64) {
	days, micros = SplitTimestamp(s.Micros)
	return days + int64(s.Days) + DaysPerMonth*int64(s.Months), micros
}

// Length is the number of microseconds by which intervals compare.
func (s Span) Length() Decimal {
	days, micros := s.wholeDays()
	size, _ := uint128{lo: uint64(max(days, -days))}.mul64(MicrosPerDay)
	if days < 0 {
		size = size.negate()
	}
	return signed(size.add(uint128{lo: uint64(micros)}), false, 0)
}

// canonical returns the one span that stands for all those of the same Length.
func (s Span) canonical() Span {
	clamp := func(n int64) int64 { return min(max(n, math.MinInt32), math.MaxInt32) }
	days, micros := s.wholeDays()
	months := clamp(days / DaysPerMonth)
	days -= months * DaysPerMonth
	return Span{int32(months), int32(clamp(days)), micros + (days-clamp(days))*MicrosPerDay}
}

func intervalOverflow() error {
	return sqlerr.New(sqlerr.DatetimeFieldOverflow, "interval out of range")
}

// NewSpan fails if the months or the days do not fit.
func NewSpan(months, days, micros int64) (Span, error) {
	s := Span{int32(months), int32(days), micros}
	if int64(s.Months) != months || int64(s.Days) != days {
		return s, intervalOverflow()
	}
	return s, nil
}

// Add is s + t, part by part.
func (s Span) Add(t Span) (Span, error) {
	micros := s.Micros + t.Micros
	if micros < s.Micros != (t.Micros < 0) {
		return s, intervalOverflow()
	}
	return NewSpan(int64(s.Months)+int64(t.Months), int64(s.Days)+int64(t.Days), micros)
}

// Neg is -s.
func (s Span) Neg() (Span, error) {
	if s.Micros == math.MinInt64 {
		return s, intervalOverflow()
	}
	return NewSpan(-int64(s.Months), -int64(s.Days), -s.Micros)
}

// Scale is s * times / over. A fraction of a month passes down to days, and one of a day to microseconds.
func (s Span) Scale(times, over float64) (Span, error) {
	if over == 0 {
		return s, DivisionByZero()
	}
	const secondsPerDay = MicrosPerDay / MicrosPerSecond
	toMicro := func(f float64) float64 { return math.RoundToEven(f*MicrosPerSecond) / MicrosPerSecond }
	months, partOfMonth := math.Modf(float64(s.Months) * times / over)
	days, partOfDay := math.Modf(float64(s.Days) * times / over)
	moreDays, rest := math.Modf(toMicro(partOfMonth * DaysPerMonth))
	seconds := toMicro((partOfDay + rest) * secondsPerDay)
	carried := math.Trunc(seconds / secondsPerDay)
	micros := math.RoundToEven(float64(float64(s.Micros)*times/over) + float64((seconds-carried*secondsPerDay)*MicrosPerSecond))
	if days += moreDays + carried; !(math.Abs(months) < 1<<32 && math.Abs(days) < 1<<32 && math.Abs(micros) < 1<<63) {
		return s, intervalOverflow()
	}
	return NewSpan(int64(months), int64(days), int64(micros))
}

// The bits by which the grammar tells an interval's fields, such as DAY TO MINUTE.
const (
	monthField  = 1 << 1
	yearField   = 1 << 2
	dayField    = 1 << 3
	hourField   = 1 << 10
	minuteField = 1 << 11
	secondField = 1 << 12
	allFields   = 1<<15 - 1
)

var intervalFields = map[int32]string{
	yearField: "year", monthField: "month", dayField: "day", hourField: "hour", minuteField: "minute", secondField: "second",
	yearField | monthField: "year to month", dayField | hourField: "day to hour",
	dayField | hourField | minuteField: "day to minute", dayField | hourField | minuteField | secondField: "day to second",
	hourField | minuteField: "hour to minute", hourField | minuteField | secondField: "hour to second",
	minuteField | secondField: "minute to second",
}

func modifyInterval(t Type, modifiers []int32) (Type, error) {
	if modifiers[0] != allFields {
		if t.Scale = modifiers[0]; intervalFields[t.Scale] == "" {
			return Type{}, sqlerr.New(sqlerr.InvalidParameterValue, "invalid INTERVAL type modifier")
		}
	}
	if len(modifiers) == 1 {
		return t, nil
	}
	return modifyPrecision(t, modifiers[1:])
}

// lastUnit is the finest field of an interval type.
func (t Type) lastUnit() intervalUnit {
	switch fields := t.Scale; {
	case fields == 0, fields&secondField != 0:
		return inSeconds
	case fields&minuteField != 0:
		return inMinutes
	case fields&hourField != 0:
		return inHours
	case fields&dayField != 0:
		return inDays
	case fields&monthField != 0:
		return inMonths
	}
	return inYears
}

// Fit cuts off what is finer than the last field of the interval type t, but rounds seconds.
func (s Span) Fit(t Type) Span {
	switch last := t.lastUnit(); last {
	case inYears, inMonths:
		return Span{Months: s.Months - s.Months%int32(last.months)}
	case inDays:
		s.Micros = 0
	case inSeconds:
		if rounded := t.RoundSeconds(s.Micros); rounded == 0 || rounded < 0 == (s.Micros < 0) {
			s.Micros = rounded
		}
	default:
		s.Micros -= s.Micros % last.micros
	}
	return s
}

func parseInterval(t Type, text string) (Value, error) {
	s, err := parseSpan(text, t.lastUnit(), t.Scale == minuteField|secondField)
	return Value{Dec: s.Fit(t).Held()}, err
}

func appendInterval(dst []byte, _ Type, v Value) []byte {
	s, start, afterMinus := v.Dec.Span(), len(dst), false
	lead := func(n int64) {
		if len(dst) > start {
			dst = append(dst, ' ')
		}
		if afterMinus && n > 0 {
			dst = append(dst, '+')
		}
		afterMinus = n < 0
	}
	for i, n := range [...]int32{s.Months / 12, s.Months % 12, s.Days} {
		if n == 0 {
			continue
		}
		lead(int64(n))
		dst = append(strconv.AppendInt(dst, int64(n), 10), [...]string{" year", " mon", " day"}[i]...)
		if n != 1 {
			dst = append(dst, 's')
		}
	}
	if s.Micros == 0 && len(dst) > start {
		return dst
	}
	if lead(s.Micros); s.Micros < 0 {
		return appendClock(append(dst, '-'), -uint64(s.Micros))
	}
	return appendClock(dst, uint64(s.Micros))
}
