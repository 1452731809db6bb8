package tpch

import (
	"strconv"
	"time"
)

// A tblBuffer collects lines of a .tbl file, in which a | follows every field:
//
//	1|Supplier#000000001|q1,G3Pj6|17|27-918-335-1736|-55.94|each slyly|
type tblBuffer struct{ bytes []byte }

func (b *tblBuffer) endField() { b.bytes = append(b.bytes, '|') }

func (b *tblBuffer) endLine() { b.bytes = append(b.bytes, '\n') }

func (b *tblBuffer) text(value string) { b.bytes = append(append(b.bytes, value...), '|') }

func (b *tblBuffer) comment(value []byte) { b.bytes = append(append(b.bytes, value...), '|') }

func (b *tblBuffer) letter(value byte) { b.bytes = append(b.bytes, value, '|') }

func (b *tblBuffer) integer(value int64) { b.padded("", value, 1) }

// padded writes a prefix and a number that is not negative, in at least width digits.
func (b *tblBuffer) padded(prefix string, value int64, width int) {
	b.bytes = append(b.bytes, prefix...)
	for limit := int64(10); width > 1; width, limit = width-1, limit*10 {
		if value < limit {
			b.bytes = append(b.bytes, '0')
		}
	}
	b.bytes = append(strconv.AppendInt(b.bytes, value, 10), '|')
}

// hundredths writes a decimal with two places.
func (b *tblBuffer) hundredths(value int64) {
	if value < 0 {
		b.bytes = append(b.bytes, '-')
		value = -value
	}
	b.bytes = append(strconv.AppendInt(b.bytes, value/100, 10), '.', byte('0'+value/10%10), byte('0'+value%10), '|')
}

// Dates are days since 1992-01-01, the start date of clause 4.2.2.12.
const (
	currentDay = 1263 // 1995-06-17
	endDay     = 2556 // 1998-12-31
)

// A calendar holds each day's text, since formatting would cost more than the
// rest of a row.
type calendar [endDay + 1]string

func newCalendar() *calendar {
	var days calendar
	for day := range days {
		days[day] = time.Date(1992, time.January, 1+day, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
	}
	return &days
}
