package syslog

import (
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

func appendJSON(dst []byte, _ *shipper.Event, doc []byte) []byte { return append(dst, doc...) }
