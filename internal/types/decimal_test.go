package types

import (
	"bytes"
	"math/big"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

func decimal(t *testing.T, text string) Decimal {
	t.Helper()
	v, err := Parse(Type{ID: Numeric}, text)
	if err != nil {
		t.Fatal(err)
	}
	return v.Dec
}

var operators = map[string]func(a, b Decimal) (Decimal, error){
	"+": Decimal.Add, "-": Decimal.Sub, "*": Decimal.Mul, "/": Decimal.Div, "%": Decimal.Mod,
	"round": func(a, b Decimal) (Decimal, error) { return a.Rescale(int32(b.Lo)) },
	"trunc": func(a, b Decimal) (Decimal, error) { return a.Truncate(int32(b.Lo)) },
	"root":  func(a, _ Decimal) (Decimal, error) { return a.Sqrt() },
}

func TestDecimalArithmetic(t *testing.T) {
	for line, want := range map[string]string{
		"1.5 + 1.50": "3.00", "1 - 1.001": "-0.001", "-0.5 * 0.20": "-0.100", "9e131071 + 9e131071": "!22003", "1e70000 * 1e70000": "!22003",
		"7 / 2.0": "3.5000000000000000", "1 / 3": "0.33333333333333333333", "-2 / 3": "-0.66666666666666666667",
		"100000 / 3": "33333.333333333333", "0 / 5": "0.00000000000000000000", "1e30 / 7": "142857142857142857142857142857",
		"1 / 0": "!22012", "1e131071 / 0.01": "!22003", "-7.5 % 2": "-1.5", "7 % -2.00": "1.00", "1 % 0": "!22012",
		"0.33333333333333333333 * 0.33333333333333333333": "0.1111111111111111111088888888888888888889",
		"2.5 round 0": "3", "-2.345 round 2": "-2.35", "1.5 round 3": "1.500", "1250 round -2": "1300", "49 round -2": "0", "5 round -99": "0",
		"1e37 round 2": "10000000000000000000000000000000000000.00", "-2.999 trunc 1": "-2.9", "2 root 0": "1.414213562373095", "0.0001 root 0": "0.01000000000000000",
	} {
		words := strings.Fields(line)
		result, err := operators[words[1]](decimal(t, words[0]), decimal(t, words[2]))
		if got := outcome(result.String(), err); got != want {
			t.Errorf("%s = %s, want %s", line, got, want)
		}
	}
}

// randomDecimal favours runs of nines and zeros, where carries and rounding go wrong.
func randomDecimal(t *testing.T, random *rand.Rand) (Decimal, *big.Rat) {
	alphabet := []string{"0123456789", "9", "09", "05", "0001"}[random.IntN(5)]
	text := []byte{"+-"[random.IntN(2)]}
	for range []int{1 + random.IntN(4), 1 + random.IntN(MaxDigits), MaxDigits, MaxDigits + random.IntN(4), 1 + random.IntN(90)}[random.IntN(5)] {
		text = append(text, alphabet[random.IntN(len(alphabet))])
	}
	number := string(text) + "e-" + strconv.Itoa(random.IntN([]int{1, 4, 60}[random.IntN(3)]))
	exact, _ := new(big.Rat).SetString(number)
	return decimal(t, number), exact
}

// rounded prints r at a scale, with no negative zero.
func rounded(r *big.Rat, scale int32) string {
	text := r.FloatString(int(scale))
	if strings.Trim(text, "-0.") == "" {
		return strings.TrimPrefix(text, "-")
	}
	return text
}

// The bytes after a key are those that may follow it in a key of several values, or in a bound.
func TestKeysOfEveryFormSortAsTheirValuesWhateverFollows(t *testing.T) {
	nines := strings.Repeat("9", MaxDigits)
	positive := []string{"1e-16383", "1", "1." + strings.Repeat("0", 50) + "1", "1." + strings.Repeat("0", 50) + "11", "1." + strings.Repeat("0", 36) + "1",
		nines, nines + ".5", "1e38", "1e32765", "1e32766", "1e32767", "1e131071", "Infinity"}
	ascending := []Decimal{{}}
	for _, text := range positive {
		ascending = append(append([]Decimal{decimal(t, "-"+text)}, ascending...), decimal(t, text))
	}
	ascending = append(ascending, NaN)
	for i, b := range ascending[1:] {
		if a := ascending[i]; a.Cmp(b) >= 0 || bytes.Compare(append(a.AppendKey(nil), 3), b.AppendKey(nil)) >= 0 {
			t.Errorf("%.60s does not sort before %.60s", a, b)
		}
	}
}

func TestDecimalsAgainstRationals(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for range 10000 {
		a, x := randomDecimal(t, random)
		b, y := randomDecimal(t, random)
		check := func(op string, exact *big.Rat, scale int32) {
			result, err := operators[op](a, b)
			if got, want := outcome(result.String(), err), rounded(exact, scale); got != want {
				t.Fatalf("%s %s %s = %s, want %s", a, op, b, got, want)
			}
		}
		check("+", new(big.Rat).Add(x, y), max(a.Scale, b.Scale))
		check("-", new(big.Rat).Sub(x, y), max(a.Scale, b.Scale))
		check("*", new(big.Rat).Mul(x, y), a.Scale+b.Scale)
		if y.Sign() != 0 {
			exact := new(big.Rat).Quo(x, y)
			quotient, err := a.Div(b)
			check("/", exact, quotient.Scale)
			if err == nil && a.Sign() != 0 && quotient.Digits() < 16 {
				t.Fatalf("%s / %s = %s has too few digits", a, b, quotient)
			}
			whole := new(big.Rat).SetInt(new(big.Int).Quo(exact.Num(), exact.Denom()))
			check("%", whole.Sub(x, whole.Mul(whole, y)), max(a.Scale, b.Scale))
		}
		if a.Sign() >= 0 {
			root, err := a.Sqrt()
			n := new(big.Int).Set(a.bigAt(2 * (root.Scale + 1)))
			if want := rounded(new(big.Rat).SetFrac(n.Sqrt(n), BigPower(root.Scale+1)), root.Scale); err != nil || root.String() != want {
				t.Fatalf("the root of %s is %s, %v, want %s", a, root, err, want)
			}
		}
		order := x.Cmp(y)
		if a.Cmp(b) != order || bytes.Compare(a.AppendKey(nil), b.AppendKey(nil)) != order || a.Normalize().Same(b.Normalize()) != (order == 0) {
			t.Fatalf("%s and %s do not compare as %d", a, b, order)
		}
		if normal := a.Normalize(); normal.Rat().Cmp(x) != 0 || !bytes.Equal(normal.AppendKey(nil), a.AppendKey(nil)) {
			t.Fatalf("%s is not its normal form %s", a, normal)
		}
		if f, _ := x.Float64(); a.Float64() != f {
			t.Fatalf("%s is the double %v, want %v", a, a.Float64(), f)
		}
		back := Decimal{Lo: a.Lo, Hi: a.Hi, Scale: a.Scale}
		if stored := a.AppendWide(nil); back.ReadWide(stored) != len(stored) || !back.Same(a) {
			t.Fatalf("%s comes back as %s", a, back)
		}
		b = NewDecimal(int64(random.Int32N(a.Scale+1)), 0)
		check("round", x, int32(b.Lo))
	}
}

// Words at the ends of their range are where the guess of a quotient's word is too large.
func TestWideQuotientsAgainstBigIntegers(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	number := func() uint128 {
		word := func() uint64 {
			return []uint64{0, 1, 1 << 63, 1<<63 - 1, 1<<64 - 1, 1<<64 - 2, random.Uint64(), random.Uint64() >> random.IntN(64)}[random.IntN(8)]
		}
		return uint128{word(), word()}
	}
	for range 50000 {
		a, b, v := number(), number(), number()
		if v == (uint128{}) {
			continue
		}
		want := new(big.Int).Mul(a.big(), b.big())
		want.Lsh(want, 1).Add(want, v.big()).Quo(want, new(big.Int).Lsh(v.big(), 1))
		if got, ok := a.mulWide(b).roundedQuotient(v); ok != (want.Cmp(BigPower(MaxDigits)) < 0) || ok && got.big().Cmp(want) != 0 {
			t.Fatalf("%v * %v / %v = %v, %v, want %v", a.big(), b.big(), v.big(), got.big(), ok, want)
		}
	}
}

func TestDecimalsBecomeTheNearestDouble(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 20000 {
		// Few bits in a large size make ties.
		size := uint128{random.Uint64() >> (2 + random.IntN(70)), random.Uint64() << random.IntN(64)}
		d := signed(size, random.IntN(2) == 0, int32(random.IntN(31)))
		if want, _ := strconv.ParseFloat(d.String(), 64); d.Float64() != want {
			t.Fatalf("%s becomes %v, want %v", d, d.Float64(), want)
		}
	}
}
