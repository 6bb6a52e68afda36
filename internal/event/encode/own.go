package encode

import (
	"log/slog"
	"reflect"
	"slices"
	"time"
)

// Names of the actions that only slogtrail itself logs.
const (
	ActionUnclassified = "audit.unclassified"
	ActionGap          = "audit.gap"
	ActionRead         = "audit.read"
	ActionPrune        = "audit.prune"
	ActionCheckpoint   = "audit.checkpoint"
	ActionIntegrity    = "audit.integrity"
)

const claimedAction = "claimedAction"

type unclassified struct {
	ClaimedAction string `json:"claimedAction,omitempty"`
}

// Gap says that events are missing: from a run's sequence, or from one sink.
type Gap struct {
	Count          uint64 `json:"count,omitempty" audit:"description=absent when it cannot be known"`
	Reason         string `json:"reason"`
	RunID          string `json:"runId,omitempty"`
	FirstSeq       uint64 `json:"firstSeq,omitempty"`
	LastSeq        uint64 `json:"lastSeq,omitempty"`
	Sink           string `json:"sink,omitempty"`
	FirstStreamSeq uint64 `json:"firstStreamSeq,omitempty"`
	LastStreamSeq  uint64 `json:"lastStreamSeq,omitempty"`
}

// Read says that someone looked at the trail.
type Read struct {
	Operation string `json:"operation"`
	Filter    string `json:"filter,omitempty"`
}

// Prune says that old archive files, or events of an index, were removed.
type Prune struct {
	Sink      string    `json:"sink,omitempty"`
	ArchiveID string    `json:"archiveId,omitempty"`
	Before    time.Time `json:"before"`
	Files     int       `json:"files,omitempty"`
	Bytes     int64     `json:"bytes,omitempty"`
	Through   string    `json:"through,omitempty" audit:"description=the newest file removed"`
	Events    int64     `json:"events,omitempty" audit:"description=removed from an index"`
	Reason    string    `json:"reason"`
}

// Checkpoint is the signed head of an archive's chain.
type Checkpoint struct {
	Sink      string `json:"sink,omitempty"`
	ArchiveID string `json:"archiveId"`
	Record    uint64 `json:"record"`
	Hash      string `json:"hash"`
	PublicKey string `json:"publicKey"`
	Signature string `json:"signature"`
}

// Integrity says that an archive was not as the shipper left it.
type Integrity struct {
	Sink   string `json:"sink,omitempty"`
	Reason string `json:"reason"`
	File   string `json:"file,omitempty"`
	Offset int64  `json:"offset,omitempty"`
	Bytes  int64  `json:"bytes,omitempty"`
}

var (
	unclassifiedPlan = ownPlan[unclassified](ActionUnclassified, "An audit record had no known action or no valid outcome.")
	gapPlan          = ownPlan[Gap](ActionGap, "Events are missing from a run or from a sink.")
	readPlan         = ownPlan[Read](ActionRead, "The trail was searched or exported.")
	prunePlan        = ownPlan[Prune](ActionPrune, "Archive files, or events of an index, were removed.")
	checkpointPlan   = ownPlan[Checkpoint](ActionCheckpoint, "The signed head of an archive's chain.")
	integrityPlan    = ownPlan[Integrity](ActionIntegrity, "An archive was not as the shipper left it.")

	ownPlans = []*Plan{unclassifiedPlan, gapPlan, readPlan, prunePlan, checkpointPlan, integrityPlan}
)

// IsOwnAction reports whether name is one of the actions above.
func IsOwnAction(name string) bool {
	return slices.ContainsFunc(ownPlans, func(p *Plan) bool { return p.Name == name })
}

func ownPlan[D any](name, doc string) *Plan {
	p := Compile(name, doc, reflect.TypeFor[D](), nil)
	p.own = true
	return p
}

// Attr returns the attribute that logs the gap.
func (d Gap) Attr() slog.Attr { return TypedAttr(gapPlan, Failure, d) }

// Attr returns the attribute that logs the read.
func (d Read) Attr() slog.Attr { return TypedAttr(readPlan, Success, d) }

// Attr returns the attribute that logs the prune.
func (d Prune) Attr() slog.Attr { return TypedAttr(prunePlan, Success, d) }

// Attr returns the attribute that logs the checkpoint.
func (d Checkpoint) Attr() slog.Attr { return TypedAttr(checkpointPlan, Success, d) }

// Attr returns the attribute that logs the finding.
func (d Integrity) Attr() slog.Attr { return TypedAttr(integrityPlan, Failure, d) }
