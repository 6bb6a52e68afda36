package syslog

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/slogtrail/slogtrail/shipper"
)

// formats is every format of a message's text, the default first.
var formats = []format{
	{name: "json", appendText: appendJSON, takesMapping: true},
	{name: "cef", appendText: appendCEF},
}

type format struct {
	name string
	// appendText appends what follows the message's header. Doc is the event's JSON after any mapping.
	appendText   func(dst []byte, e *shipper.Event, doc []byte) []byte
	takesMapping bool
}

// Formats returns the values that Options.Format can have, the default first.
func Formats() []string {
	var names []string
	for _, f := range formats {
		names = append(names, f.name)
	}
	return names
}

func formatNamed(name, mapping string) (format, error) {
	i := slices.Index(Formats(), cmp.Or(name, formats[0].name))
	if i < 0 {
		return format{}, fmt.Errorf("unknown format %q", name)
	}
	if !formats[i].takesMapping && mapping != "" && mapping != "native" {
		return format{}, fmt.Errorf("a mapping goes with the format json, not %s", name)
	}
	return formats[i], nil
}

func appendJSON(dst []byte, _ *shipper.Event, doc []byte) []byte { return append(dst, doc...) }
