package types

import "strings"

// The infinite dates and timestamps are these and their negatives. They lie beyond the calendar,
// so they sort by themselves, and casts between dates and timestamps keep them with no test.
const (
	InfiniteDate      = 1 << 22
	InfiniteTimestamp = InfiniteDate * MicrosPerDay
)

// IsInfiniteDate is true for infinity and -infinity.
func IsInfiniteDate(date int64) bool { return date == InfiniteDate || date == -InfiniteDate }

// IsInfiniteTimestamp is true for infinity and -infinity.
func IsInfiniteTimestamp(timestamp int64) bool {
	return timestamp == InfiniteTimestamp || timestamp == -InfiniteTimestamp
}

// Extremes is Limits with the special values, which lie outside them: the infinite dates and timestamps, and a numeric's NaN.
func (t Type) Extremes() (low, high int64) {
	switch low, high = t.Limits(); t.ID {
	case Date:
		return -InfiniteDate, InfiniteDate
	case Timestamp, TimestampTZ:
		return -InfiniteTimestamp, InfiniteTimestamp
	case Numeric:
		return low, ScaledNaN
	}
	return low, high
}

// infiniteDate reads infinity, which may have a sign. For other text it returns 0.
func infiniteDate(text string) int64 {
	switch word, negative := cutSign(text); {
	case !strings.EqualFold(word, "infinity"):
		return 0
	case negative:
		return -InfiniteDate
	}
	return InfiniteDate
}

func appendInfinity(dst []byte, sign int64) []byte {
	if sign < 0 {
		dst = append(dst, '-')
	}
	return append(dst, "infinity"...)
}
