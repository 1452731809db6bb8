package types

import (
	"net/netip"
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
)

// IsNetwork is true for inet and cidr.
func (t Type) IsNetwork() bool { return t.ID == Inet || t.ID == Cidr }

// FromPrefix returns the text that holds p. An inet leaves out a mask that covers the whole address.
func FromPrefix(id ID, p netip.Prefix) string {
	text := AddressText(p.Addr())
	if id == Inet && p.IsSingleIP() {
		return text
	}
	return text + "/" + strconv.Itoa(p.Bits())
}

// AddressText prints an address as PostgreSQL does, which writes ::1.2.3.4 where RFC 5952 has ::102:304.
func AddressText(a netip.Addr) string {
	if b := a.As16(); [12]byte(b[:]) == [12]byte{} && b[12]|b[13] != 0 {
		return "::" + netip.AddrFrom4([4]byte(b[12:])).String()
	}
	return a.String()
}

// ToPrefix undoes FromPrefix.
func ToPrefix(held string) netip.Prefix {
	p, _ := scanPrefix(Inet, held) // it was checked when it was read
	return p
}

// CheckedPrefix is the value of an inet or a cidr. The latter may have no bit set after its mask.
func CheckedPrefix(id ID, p netip.Prefix) (Value, error) {
	if id == Cidr && p != p.Masked() {
		return Value{}, sqlerr.New(sqlerr.InvalidTextRepresentation, "invalid cidr value %q: it has bits set to the right of its mask", FromPrefix(id, p))
	}
	return Value{Text: FromPrefix(id, p)}, nil
}

func parseNetwork(t Type, text string) (Value, error) {
	p, ok := scanPrefix(t.ID, text)
	if !ok {
		return Value{}, badSyntax(t, text)
	}
	return CheckedPrefix(t.ID, p)
}

func scanPrefix(id ID, text string) (_ netip.Prefix, ok bool) {
	text, mask, hasMask := strings.Cut(text, "/")
	bits, err := strconv.ParseUint(mask, 10, 8)
	if hasMask && err != nil {
		return netip.Prefix{}, false
	}
	var address netip.Addr
	usual := 128
	if strings.Contains(text, ":") {
		address, err = netip.ParseAddr(text)
		ok = err == nil && address.Zone() == ""
	} else {
		var octets int
		address, octets = scanIPv4(text)
		// An inet may leave out only the octets that its mask does not cover.
		ok, usual = octets == 4 || octets > 0 && (id == Cidr || hasMask && int(bits)/8 <= octets), 32
		if ok && id == Cidr {
			usual = classfulBits(address.As4()[0], octets)
		}
	}
	if !hasMask {
		bits = uint64(usual)
	}
	p := netip.PrefixFrom(address, int(bits))
	return p, ok && p.IsValid()
}

// scanIPv4 reads one to four decimal octets, and returns their number, or 0. Unlike netip it allows leading zeros.
func scanIPv4(text string) (_ netip.Addr, octets int) {
	var address [4]byte
	for part := range strings.SplitSeq(text, ".") {
		n, err := strconv.ParseUint(part, 10, 8)
		if err != nil || octets == len(address) {
			return netip.Addr{}, 0
		}
		address[octets] = byte(n)
		octets++
	}
	return netip.AddrFrom4(address), octets
}

// classfulBits is the mask of a cidr that names none: that of its old class, or what its octets cover if that is more.
func classfulBits(first byte, octets int) int {
	switch {
	case first >= 240:
		return 32
	case first == 224 && octets == 1:
		return 4
	case first >= 224, first < 128:
		return 8 * octets
	case first >= 192:
		return max(24, 8*octets)
	}
	return max(16, 8*octets)
}
