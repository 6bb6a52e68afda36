package chain

import (
	"fmt"
	"slices"
)

// Kinds of finding. The first seven are faults.
const (
	Altered    = "altered"
	Missing    = "missing"
	Unsealed   = "unsealed"
	OtherKey   = "other_key"
	Incomplete = "incomplete" // events of a run are missing, and no audit.gap says so
	Hidden     = "hidden"     // an object of a bucket is behind a delete marker
	Replaced   = "replaced"   // it has a later version with other content

	Pruned     = "pruned"
	Abandoned  = "abandoned"
	InProgress = "in_progress" // unsealed bytes of a running shipper
	KeyChange  = "key_change"
	Restarted  = "restarted" // the chain goes on from an earlier state of itself
	Note       = "note"
)

// Finding is something other than intact data.
type Finding struct {
	Kind      string `json:"kind"`
	Fault     bool   `json:"fault"`
	File      string `json:"file,omitempty"`
	FirstLine int64  `json:"firstLine,omitempty"`
	LastLine  int64  `json:"lastLine,omitempty"`
	// Bytes is the size of a range that no seal covers.
	Bytes   int64  `json:"bytes,omitempty"`
	Message string `json:"message"`
}

// NewFinding returns a finding about a file or, if that is empty, about the archive.
func NewFinding(kind, file, format string, args ...any) Finding {
	fault := slices.Contains([]string{Altered, Missing, Unsealed, OtherKey, Incomplete, Hidden, Replaced}, kind)
	return Finding{Kind: kind, Fault: fault, File: file, Message: fmt.Sprintf(format, args...)}
}

// atLines returns f narrowed to some lines of its file.
func (f Finding) atLines(first, last int64) Finding {
	f.FirstLine, f.LastLine = first, last
	return f
}

// String says where and what, without the kind.
func (f Finding) String() string {
	switch {
	case f.FirstLine > 0:
		return fmt.Sprintf("%s, lines %d-%d: %s", f.File, f.FirstLine, f.LastLine, f.Message)
	case f.File != "":
		return f.File + ": " + f.Message
	}
	return f.Message
}
