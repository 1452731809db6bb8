package pgwire

import (
	"net/netip"

	"rpkdb/internal/types"
)

// An inet or a cidr is a byte each for its family, its mask's length, whether it is a cidr and its address's length; then the address.

// families holds PostgreSQL's number for each length of address.
var families = map[int]byte{4: 2, 16: 3}

func appendNetwork(out []byte, t types.Type, held string) []byte {
	p, isCidr := types.ToPrefix(held), byte(0)
	if t.ID == types.Cidr {
		isCidr = 1
	}
	address := p.Addr().AsSlice()
	return append(append(out, families[len(address)], byte(p.Bits()), isCidr, byte(len(address))), address...)
}

func readNetwork(t types.Type, data []byte) (types.Value, error) {
	if len(data) < 4 || int(data[3]) != len(data)-4 || data[0] != families[len(data)-4] {
		return types.Value{}, errBinary(t)
	}
	address, _ := netip.AddrFromSlice(data[4:])
	p := netip.PrefixFrom(address, int(data[1]))
	if !p.IsValid() {
		return types.Value{}, errBinary(t)
	}
	return types.CheckedPrefix(t.ID, p)
}
