package verify

import (
	"slices"

	"github.com/slogtrail/slogtrail/internal/archive/chain"
)

// Report is the result of a verification.
type Report struct {
	// OK says that all is accounted for.
	OK bool `json:"ok"`
	// Status is "intact", or the kind of the first fault.
	Status string `json:"status"`
	// KeyChecked is false when only consistency was checked.
	KeyChecked  bool   `json:"keyChecked"`
	Archive     string `json:"archiveId,omitempty"`
	Files       int    `json:"files"`
	Records     uint64 `json:"records"`
	Events      int64  `json:"events"`
	Head        string `json:"head,omitempty"`
	Checkpoints int    `json:"checkpointsFound"`
	// Resends counts the events that were left out because the archive held them already.
	Resends int64 `json:"resends"`
	// AbandonedBytes are in the files, but are not part of the archive.
	AbandonedBytes int64           `json:"abandonedBytes"`
	Findings       []chain.Finding `json:"findings"`
	// More counts findings beyond the first thousand.
	More    int      `json:"moreFindings,omitempty"`
	Sources []Source `json:"sources"`
	// NotJudged, if not empty, says why holes in runs were not looked for.
	NotJudged string `json:"completenessNotJudged,omitempty"`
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

func (r *Report) add(f chain.Finding) {
	const most = 1000
	if f.Fault && r.OK {
		r.OK, r.Status = false, f.Kind
	}
	if f.Kind == chain.Abandoned {
		r.AbandonedBytes += f.Bytes
	}
	if len(r.Findings) < most {
		r.Findings = append(r.Findings, f)
		return
	}
	r.More++
	// A fault is not crowded out by what is none.
	if harmless := slices.IndexFunc(r.Findings, func(f chain.Finding) bool { return !f.Fault }); f.Fault && harmless >= 0 {
		r.Findings = append(slices.Delete(r.Findings, harmless, harmless+1), f)
	}
}

func (r *Report) addf(kind, format string, args ...any) {
	r.add(chain.NewFinding(kind, "", format, args...))
}

// Faults returns the findings that are faults.
func (r *Report) Faults() []chain.Finding {
	return slices.DeleteFunc(slices.Clone(r.Findings), func(f chain.Finding) bool { return !f.Fault })
}
