package verify

import (
	"fmt"
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/seqset"
)

// Kinds of finding. The first five are faults.
const (
	Altered    = "altered"
	Missing    = "missing"
	Unsealed   = "unsealed"
	OtherKey   = "other_key"
	Incomplete = "incomplete" // events of a run are missing, and no audit.gap says so

	Pruned     = "pruned"
	Abandoned  = "abandoned"
	InProgress = "in_progress" // unsealed bytes of a running shipper
	KeyChange  = "key_change"
	Note       = "note"
)

// Report is the result of a verification.
type Report struct {
	// OK says that all is accounted for.
	OK bool `json:"ok"`
	// Status is "intact", or the kind of the first fault.
	Status string `json:"status"`
	// KeyChecked is false when only consistency was checked.
	KeyChecked  bool      `json:"keyChecked"`
	Archive     string    `json:"archiveId,omitempty"`
	Files       int       `json:"files"`
	Records     uint64    `json:"records"`
	Events      int64     `json:"events"`
	Head        string    `json:"head,omitempty"`
	Checkpoints int       `json:"checkpointsFound"`
	Findings    []Finding `json:"findings"`
	// More counts findings beyond the first thousand.
	More    int      `json:"moreFindings,omitempty"`
	Sources []Source `json:"sources"`
	// NotJudged, if not empty, says why holes in runs were not looked for.
	NotJudged string `json:"completenessNotJudged,omitempty"`
}

// Finding is something other than intact data.
type Finding struct {
	Kind      string `json:"kind"`
	Fault     bool   `json:"fault"`
	File      string `json:"file,omitempty"`
	FirstLine int64  `json:"firstLine,omitempty"`
	LastLine  int64  `json:"lastLine,omitempty"`
	Message   string `json:"message"`
}

// Source is the completeness of one replica of one service.
type Source struct {
	Service   string `json:"service"`
	ReplicaID string `json:"replicaId"`
	Runs      int    `json:"runs"`
	Events    uint64 `json:"events"`
	// Explained events are missing with an audit.gap, Unexplained ones without.
	Explained   uint64 `json:"missingExplained"`
	Unexplained uint64 `json:"missingUnexplained"`
}

func (v *verifier) add(f Finding) {
	const most = 1000
	f.Fault = slices.Contains([]string{Altered, Missing, Unsealed, OtherKey, Incomplete}, f.Kind)
	if f.Fault && v.report.OK {
		v.report.OK, v.report.Status = false, f.Kind
	}
	if len(v.report.Findings) == most {
		v.report.More++
		return
	}
	v.report.Findings = append(v.report.Findings, f)
}

func (v *verifier) addf(kind, file, format string, args ...any) {
	v.add(Finding{Kind: kind, File: file, Message: fmt.Sprintf(format, args...)})
}

func describe(set seqset.Set) (text string) {
	for i, r := range set {
		switch {
		case i == 5:
			return text[2:] + ", ..."
		case r[0] == r[1]:
			text += fmt.Sprintf(", %d", r[0])
		default:
			text += fmt.Sprintf(", %d-%d", r[0], r[1])
		}
	}
	return text[2:]
}
