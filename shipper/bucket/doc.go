// Package bucket is the archive in a bucket of S3, or of a store that speaks its protocol. It has the
// format of package jsonl, gzipped, so a copy of the bucket is an archive's directory. It keeps
// nothing on the shipper's disk. docs/bucket.md is its manual.
//
// # Writing
//
// An object cannot be appended to, so each seal record has a pair of objects to itself: the data,
// and then the seal. Both are created on the condition that the name is free, and never again written.
//
// Creating the data object is the step that decides. It carries a copy of its seal in its gzip
// header, so whoever finds it without the second object can make that. A crash therefore leaves
// nothing to abandon, and even a reader that ignores the seals gets each event once.
//
// # No forks
//
// The name of the next pair follows from the last record alone. So two writers that know the
// same last record want the same name, and the store gives it to one of them. The other reads the
// end of the chain again, and goes on from there if it still has something to add. That holds
// for a shipper that has lost its lease and does not know it yet, as for a prune beside a shipper.
//
// Names have the day on which the stream stored the events, and two writers could disagree on
// when a day is over. So the day changes only by a record that says so. For the same reason the
// first day is the time in the archive's id, which is created on the same condition.
//
// A name can become free again, when its object is hidden or pruned. So before each record, a writer
// also looks that the next name has never had an object, and that its last record is still there.
// A name that a stranger has taken is passed over, by every writer alike.
//
// # Resends
//
// As in package jsonl, a filter clears nearly all events, and the rest are looked up in sealed data.
// Every few records, the filter is saved beside one of them. A start reads the latest of those,
// and the few pairs after it.
package bucket
