package search

import (
	"errors"
	"net/netip"
	"strings"
)

// addressKey gives one form to all spellings of an address. The keys of a CIDR range follow one another.
func addressKey(a netip.Addr) string {
	if a.Is4() {
		return "4" + string(a.AsSlice())
	}
	return "6" + string(a.AsSlice())
}

// AddressOf returns the address in a term of the kind IP.
func AddressOf(key string) string {
	a, _ := netip.AddrFromSlice([]byte(key[1:]))
	return a.String()
}

// parseAddress also takes an address with a port or in brackets, as other programs log it.
func parseAddress(text string) (netip.Addr, bool) {
	if a, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
		return a.Unmap(), true
	}
	withPort, err := netip.ParseAddrPort(text)
	return withPort.Addr().Unmap(), err == nil
}

// keyOfLoggedAddress returns "" for text that is no address.
func keyOfLoggedAddress(text string) string {
	if text == "" {
		return ""
	}
	if a, ok := parseAddress(text); ok {
		return addressKey(a)
	}
	return ""
}

// addressLookup takes an address or a CIDR range.
func addressLookup(text string) (Lookup, error) {
	if a, ok := parseAddress(text); ok {
		return exactly(IP, addressKey(a)), nil
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return Lookup{}, errors.New("expected an address such as 198.51.100.7 or 2001:db8::1, or a range such as 198.51.100.0/24")
	}
	const mappedBits = 96 // ::ffff:0:0/96 is IPv4 written as IPv6
	if prefix.Addr().Is4In6() && prefix.Bits() >= mappedBits {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
	}
	first := prefix.Masked().Addr()
	last := first.AsSlice()
	for bit := prefix.Bits(); bit < first.BitLen(); bit++ {
		last[bit/8] |= 0x80 >> (bit % 8)
	}
	lastAddress, _ := netip.AddrFromSlice(last)
	return Lookup{Kind: IP, Low: addressKey(first), High: addressKey(lastAddress) + "\x00"}, nil
}
