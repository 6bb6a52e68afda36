package syslog

import (
	"cmp"
	"fmt"
	"slices"
)

// framings is every way to tell one message from the next, the default first. Both are in RFC 6587.
var framings = []framing{
	{"octet_counting", func(dst, message []byte) []byte { return fmt.Appendf(dst, "%d %s", len(message), message) }},
	// No message has a line end of its own: JSON and CEF escape them, and the header has none.
	{"newline", func(dst, message []byte) []byte { return append(append(dst, message...), '\n') }},
}

type framing struct {
	name        string
	appendFrame func(dst, message []byte) []byte
}

// Framings returns the values that Options.Framing can have, the default first.
func Framings() []string {
	var names []string
	for _, f := range framings {
		names = append(names, f.name)
	}
	return names
}

func framingNamed(name string) (framing, error) {
	i := slices.Index(Framings(), cmp.Or(name, framings[0].name))
	if i < 0 {
		return framing{}, fmt.Errorf("unknown framing %q", name)
	}
	return framings[i], nil
}
