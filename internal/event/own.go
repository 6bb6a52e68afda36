package event

import (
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

// The reasons of a sink's gap in which the stream lost messages that nobody can count.
const (
	GapRecreated = "stream_recreated"
	GapLostTail  = "stream_lost_tail"
)

// The reasons of a sink's gap in which the stream has lost nothing.
const (
	GapDiscarded       = "receiver_discarded"
	GapDeadLettersFull = "dead_letters_full"
)

// ClaimedAction is the key under which an unclassified event keeps the action that its record named.
const ClaimedAction = "claimedAction"

// The structs below are the details of those actions. Package catalog compiles
// them, as it does an application's.

// Unclassified says that a record had no known action or no valid outcome.
type Unclassified struct {
	ClaimedAction string `json:"claimedAction,omitempty"`
}

// Gap says that events are missing. A producer's gap has RunID, FirstSeq and
// LastSeq; a sink's gap has Sink and the stream sequences.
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
