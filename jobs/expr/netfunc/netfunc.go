// Package netfunc has the functions and operators of the types inet and cidr, as routines.
// It knows values, and no expression.
package netfunc

import (
	"encoding/hex"
	"math/big"
	"net/netip"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/routine"
)

var (
	inet = types.Type{ID: types.Inet}
	cidr = types.Type{ID: types.Cidr}
)

// Operators gives the functions that an operator may stand for where an operand is an inet or a cidr. The first that suits is meant.
var Operators = map[string][]string{
	"<<": {"network_sub"}, "<<=": {"network_subeq"}, ">>": {"network_sup"}, ">>=": {"network_supeq"}, "&&": {"network_overlap"},
	"~": {"inetnot"}, "&": {"inetand"}, "|": {"inetor"}, "+": {"inetpl", "int8pl_inet"}, "-": {"inetmi", "inetmi_int8"},
}

// Functions returns the routines, under PostgreSQL's names.
func Functions() routine.Table {
	return routine.Table{
		"host":    {toText(inet, func(p netip.Prefix) string { return types.AddressText(p.Addr()) })},
		"abbrev":  {toText(inet, func(p netip.Prefix) string { return types.FromPrefix(types.Inet, p) }), routine.Scalar(abbreviate, routine.Text, cidr)},
		"masklen": {toInteger(netip.Prefix.Bits)},
		"family":  {toInteger(func(p netip.Prefix) int { return family(p.Addr()) })},

		"network":  {toNetwork(cidr, netip.Prefix.Masked)},
		"netmask":  {toNetwork(inet, func(p netip.Prefix) netip.Prefix { return single(netmask(p)) })},
		"hostmask": {toNetwork(inet, func(p netip.Prefix) netip.Prefix { return single(invert(netmask(p))) })},
		"broadcast": {toNetwork(inet, func(p netip.Prefix) netip.Prefix {
			return netip.PrefixFrom(combine(p.Addr(), invert(netmask(p)), or), p.Bits())
		})},
		"inetnot": {toNetwork(inet, func(p netip.Prefix) netip.Prefix { return netip.PrefixFrom(invert(p.Addr()), p.Bits()) })},

		"set_masklen": {routine.Scalar(setMask, inet, inet, routine.Integer), routine.Scalar(setMask, cidr, cidr, routine.Integer)},
		"inet_merge":  {routine.Scalar(merge, cidr, inet, inet)},

		"inet_same_family": {test(func(a, b netip.Prefix) bool { return a.Addr().Is4() == b.Addr().Is4() })},
		"network_sub":      {test(func(a, b netip.Prefix) bool { return a.Bits() > b.Bits() && a.Overlaps(b) })},
		"network_subeq":    {test(func(a, b netip.Prefix) bool { return a.Bits() >= b.Bits() && a.Overlaps(b) })},
		"network_sup":      {test(func(a, b netip.Prefix) bool { return a.Bits() < b.Bits() && a.Overlaps(b) })},
		"network_supeq":    {test(func(a, b netip.Prefix) bool { return a.Bits() <= b.Bits() && a.Overlaps(b) })},
		"network_overlap":  {test(netip.Prefix.Overlaps)},

		"inetand":     {bitwise("AND", func(a, b byte) byte { return a & b })},
		"inetor":      {bitwise("OR", or)},
		"inetpl":      {routine.Scalar(move(0, (*big.Int).Add), inet, inet, routine.BigInt)},
		"int8pl_inet": {routine.Scalar(move(1, (*big.Int).Add), inet, routine.BigInt, inet)},
		"inetmi_int8": {routine.Scalar(move(0, (*big.Int).Sub), inet, inet, routine.BigInt)},
		"inetmi":      {routine.Scalar(distance, routine.BigInt, inet, inet)},
	}
}

// OrderKey is a text that sorts as an inet or a cidr does: by the family, the network, the length of its mask and then the host.
func OrderKey(held string) string {
	p := types.ToPrefix(held)
	key := append(append([]byte{byte(family(p.Addr()))}, p.Masked().Addr().AsSlice()...), byte(p.Bits()))
	return hex.EncodeToString(append(key, p.Addr().AsSlice()...))
}

// Convert casts an inet or a cidr to the other, or to text, where it always shows its mask.
func Convert(held string, to types.Type) string {
	switch p := types.ToPrefix(held); to.ID {
	case types.Inet:
		return types.FromPrefix(types.Inet, p)
	case types.Cidr:
		return types.FromPrefix(types.Cidr, p.Masked())
	default:
		return types.FromPrefix(types.Cidr, p)
	}
}

func prefix(c *routine.Call, n int) netip.Prefix { return types.ToPrefix(c.Text(n)) }

func result(c *routine.Call, p netip.Prefix) types.Value {
	if c.Result == cidr {
		p = p.Masked()
	}
	return routine.FromText(types.FromPrefix(c.Result.ID, p))
}

func toText(from types.Type, f func(netip.Prefix) string) routine.Form {
	return routine.Scalar(func(c *routine.Call) (types.Value, error) { return routine.FromText(f(prefix(c, 0))), nil }, routine.Text, from).With(routine.NeverFails)
}

func toInteger(f func(netip.Prefix) int) routine.Form {
	return routine.Scalar(func(c *routine.Call) (types.Value, error) { return routine.FromInt(f(prefix(c, 0))), nil }, routine.Integer, inet).With(routine.NeverFails)
}

func toNetwork(to types.Type, f func(netip.Prefix) netip.Prefix) routine.Form {
	return routine.Scalar(func(c *routine.Call) (types.Value, error) { return result(c, f(prefix(c, 0))), nil }, to, inet).With(routine.NeverFails)
}

func test(f func(a, b netip.Prefix) bool) routine.Form {
	return routine.Scalar(func(c *routine.Call) (types.Value, error) {
		return routine.FromBool(f(prefix(c, 0), prefix(c, 1))), nil
	}, routine.Bool, inet, inet).With(routine.NeverFails)
}

func family(a netip.Addr) int {
	if a.Is4() {
		return 4
	}
	return 6
}

func single(a netip.Addr) netip.Prefix { return netip.PrefixFrom(a, a.BitLen()) }

func or(a, b byte) byte { return a | b }

// combine takes two addresses of one family.
func combine(a, b netip.Addr, op func(a, b byte) byte) netip.Addr {
	octets := a.AsSlice()
	for i, other := range b.AsSlice() {
		octets[i] = op(octets[i], other)
	}
	a, _ = netip.AddrFromSlice(octets)
	return a
}

func invert(a netip.Addr) netip.Addr { return combine(a, a, func(a, _ byte) byte { return ^a }) }

func netmask(p netip.Prefix) netip.Addr {
	return netip.PrefixFrom(combine(p.Addr(), invert(p.Addr()), or), p.Bits()).Masked().Addr()
}

// pair returns the two arguments, which must be of one family.
func pair(c *routine.Call, verb string) (a, b netip.Prefix, err error) {
	if a, b = prefix(c, 0), prefix(c, 1); a.Addr().Is4() != b.Addr().Is4() {
		err = routine.Invalid("cannot %s addresses of different families", verb)
	}
	return a, b, err
}

func bitwise(verb string, op func(a, b byte) byte) routine.Form {
	return routine.Scalar(func(c *routine.Call) (types.Value, error) {
		a, b, err := pair(c, verb)
		if err != nil {
			return routine.Null, err
		}
		return result(c, netip.PrefixFrom(combine(a.Addr(), b.Addr(), op), max(a.Bits(), b.Bits()))), nil
	}, inet, inet, inet)
}

func setMask(c *routine.Call) (types.Value, error) {
	address, bits := prefix(c, 0).Addr(), c.Int(1)
	if bits == -1 {
		bits = address.BitLen()
	}
	if bits < 0 || bits > address.BitLen() {
		return routine.Null, routine.Invalid("invalid mask length: %d", bits)
	}
	return result(c, netip.PrefixFrom(address, bits)), nil
}

func merge(c *routine.Call) (types.Value, error) {
	a, b, err := pair(c, "merge")
	if err != nil {
		return routine.Null, err
	}
	common := a.Addr().BitLen() - number(combine(a.Addr(), b.Addr(), func(a, b byte) byte { return a ^ b })).BitLen()
	return result(c, netip.PrefixFrom(a.Addr(), min(common, a.Bits(), b.Bits()))), nil
}

// abbreviate leaves out the octets that a cidr's mask does not reach.
func abbreviate(c *routine.Call) (types.Value, error) {
	p := prefix(c, 0)
	if !p.Addr().Is4() {
		return routine.Null, sqlerr.Unsupported("abbrev of a cidr of IPv6")
	}
	octets := strings.Split(p.Addr().String(), ".")[:max(1, (p.Bits()+7)/8)]
	return routine.FromText(strings.Join(octets, ".") + "/" + strconv.Itoa(p.Bits())), nil
}

func number(a netip.Addr) *big.Int { return new(big.Int).SetBytes(a.AsSlice()) }

func errOutOfRange() error { return sqlerr.New(sqlerr.NumericOutOfRange, "result is out of range") }

// move applies op to the address that is argument at, and the integer that is the other.
func move(at int, op func(result, a, b *big.Int) *big.Int) func(*routine.Call) (types.Value, error) {
	return func(c *routine.Call) (types.Value, error) {
		p := prefix(c, at)
		n := number(p.Addr())
		if op(n, n, big.NewInt(c.Args[1-at].Int)); n.Sign() < 0 || n.BitLen() > p.Addr().BitLen() {
			return routine.Null, errOutOfRange()
		}
		address, _ := netip.AddrFromSlice(n.FillBytes(p.Addr().AsSlice()))
		return result(c, netip.PrefixFrom(address, p.Bits())), nil
	}
}

func distance(c *routine.Call) (types.Value, error) {
	a, b, err := pair(c, "subtract")
	n := number(a.Addr())
	if n.Sub(n, number(b.Addr())); err == nil && !n.IsInt64() {
		err = errOutOfRange()
	}
	return types.Value{Int: n.Int64()}, err
}
