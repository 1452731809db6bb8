package types

// A Decimal is the number (Hi<<64 + Lo) / 10^Scale, with at most 38 digits.
// Like PostgreSQL's numeric it carries its own scale: 1.0 equals 1.00 but prints differently.
type Decimal struct {
	Lo    uint64
	Hi    int64
	Scale int32
}
