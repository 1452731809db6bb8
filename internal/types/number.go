package types

import (
	"errors"
	"math/big"
	"strconv"
	"strings"
)

// IntParser returns Parse for a type of KindInt, with a quick path for the
// type's plainest form that allocates nothing. It never keeps text.
func IntParser(t Type) func(text string) (int64, error) {
	general := func(text string) (int64, error) {
		v, err := Parse(t, text)
		return v.Int, err
	}
	low, high := t.Limits()
	switch {
	case t.IsInteger():
		return func(text string) (int64, error) {
			if n, ok := plainInteger(text); ok && n >= low && n <= high {
				return n, nil
			}
			return general(text)
		}
	case t.ID == Numeric:
		scale := int(t.Scale)
		return func(text string) (int64, error) {
			if n, ok := plainDecimal(text, scale, MaxIntDigits-scale); ok && n >= low && n <= high {
				return n, nil
			}
			return general(text)
		}
	case t.ID == Date:
		return func(text string) (int64, error) {
			if days, ok := plainDate(text); ok {
				return days, nil
			}
			return general(text)
		}
	}
	return general
}

// plainInteger reads an optional minus and 1 to 18 digits.
func plainInteger(text string) (n int64, ok bool) {
	sign := int64(1)
	if len(text) > 1 && text[0] == '-' {
		sign, text = -1, text[1:]
	}
	for i := range len(text) {
		digit := text[i] - '0'
		if digit > 9 {
			return 0, false
		}
		n = n*10 + int64(digit)
	}
	return sign * n, uint(len(text)-1) < MaxIntDigits
}

// plainDecimal reads an optional minus and digits with an optional point, if they need no rounding.
func plainDecimal(text string, scale, maxWhole int) (n int64, ok bool) {
	sign := int64(1)
	if len(text) > 1 && text[0] == '-' {
		sign, text = -1, text[1:]
	}
	whole, fraction := len(text), 0
	for i := range len(text) {
		switch digit := text[i] - '0'; {
		case digit <= 9:
			n = n*10 + int64(digit)
		case text[i] == '.' && whole == len(text):
			whole, fraction = i, len(text)-i-1
		default:
			return 0, false
		}
	}
	if whole == 0 || whole > maxWhole || fraction > scale {
		return 0, false
	}
	return sign * n * int64(powers[scale-fraction].lo), true
}

func cutSign(text string) (rest string, negative bool) {
	if text != "" && (text[0] == '-' || text[0] == '+') {
		return text[1:], text[0] == '-'
	}
	return text, false
}

func isDigit(c byte) bool { return c-'0' <= 9 }

// cutDigits splits off the leading digits, without the single underscores that may separate them.
func cutDigits(text string) (digits, rest string) {
	end := 0
	for end < len(text) && (isDigit(text[end]) || text[end] == '_' && end > 0 && end+1 < len(text) && isDigit(text[end+1])) {
		end++
	}
	return strings.ReplaceAll(text[:end], "_", ""), text[end:]
}

func hasRadixPrefix(text string) bool {
	return len(text) > 2 && text[0] == '0' && strings.IndexByte("xXoObB", text[1]) >= 0
}

func parseInteger(t Type, text string) (Value, error) {
	number, negative := cutSign(trimSpace(text))
	base := 0
	if !hasRadixPrefix(number) {
		var rest string
		if number, rest = cutDigits(number); rest != "" {
			return Value{}, badSyntax(t, text)
		}
		base = 10
	}
	size, err := strconv.ParseUint(number, base, 64)
	low, high := t.Limits()
	switch {
	case errors.Is(err, strconv.ErrSyntax):
		return Value{}, badSyntax(t, text)
	case err == nil && negative && size <= uint64(-low):
		return Value{Int: -int64(size)}, nil
	case err == nil && size <= uint64(high):
		return Value{Int: int64(size)}, nil
	}
	return Value{}, outOfRange(t, text)
}

func appendInteger(dst []byte, _ Type, v Value) []byte { return strconv.AppendInt(dst, v.Int, 10) }

// maxRadixBytes bounds a number that is not written in decimal.
const maxRadixBytes = 1 << 16

// scanNumeric reads an unsigned number as digits / 10^scale. The digits have no leading zero.
func scanNumeric(number string) (digits string, scale int, ok bool) {
	if hasRadixPrefix(number) {
		if len(number) > maxRadixBytes {
			return "1", -MaxWholeDigits, true // converting it would take long, so it counts as too large
		}
		n, ok := new(big.Int).SetString(number, 0)
		return strings.TrimLeft(n.String(), "0"), 0, ok
	}
	digits, rest := cutDigits(number)
	if after, found := strings.CutPrefix(rest, "."); found {
		var fraction string
		fraction, rest = cutDigits(after)
		digits, scale = digits+fraction, len(fraction)
	}
	if rest != "" && rest[0]|0x20 == 'e' {
		unsigned, negative := cutSign(rest[1:])
		unsigned, rest = cutDigits(unsigned)
		// An exponent out of range comes back as the largest one, which serves as well.
		exponent, err := strconv.ParseInt(unsigned, 10, 31)
		if errors.Is(err, strconv.ErrSyntax) {
			return "", 0, false
		}
		if negative {
			exponent = -exponent
		}
		scale -= int(exponent)
	}
	return strings.TrimLeft(digits, "0"), scale, digits != "" && rest == ""
}

func parseNumeric(t Type, text string) (Value, error) {
	number, negative := cutSign(trimSpace(text))
	digits, scale, ok := scanNumeric(number)
	if !ok {
		return parseSpecialNumeric(t, text)
	}
	precision, target := int(t.Size), int(t.Scale)
	if t.Size == 0 {
		if scale > MaxScale || digits != "" && len(digits)-scale > MaxWholeDigits {
			return Value{}, NumericOverflow()
		}
		target = max(0, scale)
		precision = MaxWholeDigits + target
	}
	d := Decimal{Scale: int32(target)}
	if kept := len(digits) - scale + target; digits != "" && kept >= 0 {
		if kept > precision {
			return Value{}, outOfRange(t, text)
		}
		if d = roundedDigits(digits, kept, d.Scale); kept == precision && int(d.Digits()) > precision {
			return Value{}, outOfRange(t, text)
		}
	}
	if negative {
		d = d.Neg()
	}
	if t.Kind() == KindInt {
		return Value{Int: int64(d.Lo)}, nil
	}
	return Value{Dec: d}, nil
}

// roundedDigits is the number that the first kept digits make, padded with zeros or rounded by the next one.
func roundedDigits(digits string, kept int, scale int32) Decimal {
	head, zeros, up := digits[:min(kept, len(digits))], int32(max(0, kept-len(digits))), uint64(0)
	if kept < len(digits) && digits[kept] >= '5' {
		up = 1
	}
	if kept <= MaxDigits {
		size, _ := sizeOfDigits(head).shift(zeros)
		if size = size.add(uint128{lo: up}); size.fits() {
			return signed(size, false, scale)
		}
	}
	n, _ := new(big.Int).SetString(head, 10)
	return held(n.Mul(n, BigPower(zeros)).Add(n, new(big.Int).SetUint64(up)), scale)
}

func parseSpecialNumeric(t Type, text string) (Value, error) {
	word := strings.ToLower(trimSpace(text))
	unsigned, negative := cutSign(word)
	switch {
	case word == "nan" && t.Kind() == KindInt:
		return Value{Int: ScaledNaN}, nil
	case word == "nan":
		return Value{Dec: NaN}, nil
	case unsigned != "inf" && unsigned != "infinity":
		return Value{}, badSyntax(t, text)
	case t.Size > 0:
		return Value{}, outOfRange(t, text)
	case negative:
		return Value{Dec: MinusInfinity}, nil
	}
	return Value{Dec: Infinity}, nil
}

func appendNumeric(dst []byte, t Type, v Value) []byte {
	if t.Kind() == KindInt {
		return t.Scaled(v.Int).appendText(dst)
	}
	return v.Dec.appendText(dst)
}
