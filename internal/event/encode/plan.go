// Package encode turns slog records into audit events. Each action's allow-list
// is compiled once into a Plan; events are written from it straight into pooled
// buffers. The handler, the test recorder and ingest all validate through here.
package encode

import (
	"slices"
	"time"
)

// Limits of the event format.
const (
	MaxEventBytes  = 256 << 10
	MaxTextBytes   = 1 << 10 // a string, unless its field says otherwise
	MaxMsgBytes    = 4 << 10
	MaxListItems   = 1000
	MaxViolations  = 32
	MaxNameBytes   = 64 // a field name inside a violation
	MaxActionBytes = 128
	MaxDepth       = 8 // of nested details

	maxTaggedBytes = 64 << 10
)

// Kind is the type of a declared field.
type Kind uint8

// The kinds of field.
const (
	String Kind = iota + 1
	Fingerprint
	Bool
	Int
	Float
	Time
	List
	Object
)

func (k Kind) String() string {
	return [...]string{"", "string", "fingerprint", "boolean", "integer", "number", "time", "list", "object"}[k]
}

// Field is one entry of an allow-list.
type Field struct {
	Name      string
	Aliases   []string
	Doc       string
	Kind      Kind
	Required  bool
	NotSecret bool
	Max       int      // String: limit in bytes
	Enum      []string // String: the only values allowed, if any
	Elem      *Field   // List
	Fields    []Field  // Object
}

// IsChange reports whether f is a before-and-after pair.
func (f *Field) IsChange() bool {
	return len(f.Fields) == 2 && f.Fields[0].Name == "before" && f.Fields[1].Name == "after"
}

// Plan is a compiled action.
type Plan struct {
	Name           string
	Doc            string
	Aliases        []string
	Deprecated     string
	DefaultOutcome string
	Coalesce       time.Duration
	Fields         []Field

	own       bool     // one of the audit.* actions
	layout    []member // of the details struct; nil for a plan loaded from a file
	logValuer bool     // the details struct says itself what to log
	err       error    // why the details struct is no allow-list; reported by NewCatalog
}

// Own reports whether only slogtrail itself may log the action.
func (p *Plan) Own() bool { return p.own }

// Field returns the top-level field that key names, or nil.
func (p *Plan) Field(key string) *Field {
	if i := fieldIndex(p.Fields, key); i >= 0 {
		return &p.Fields[i]
	}
	return nil
}

func fieldIndex(fields []Field, key string) int {
	for i := range fields {
		if fields[i].Name == key {
			return i
		}
	}
	for i := range fields {
		if sameKey(fields[i].Name, key) || slices.ContainsFunc(fields[i].Aliases, func(a string) bool { return sameKey(a, key) }) {
			return i
		}
	}
	return -1
}
