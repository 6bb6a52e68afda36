// Package jsonl is the archive: plain JSONL files that hold each event exactly
// once, and beside them a chain of signed seal records. docs/archive.md
// specifies the format.
//
// # Writing
//
// Files are only ever appended to. A batch is appended to the data file and
// synced. Then a seal record with the batch's hash and its position in the
// stream is appended to the seal file and synced. Only then is the batch
// acknowledged. So the last seal record is the archive's position: whatever a
// record covers is archived, and whatever none covers will come again. An archive
// with a filter also keeps, in a small signed file, how far it has since passed over
// messages that were not for it.
//
// # Recovery
//
// Recovery runs at the first use after Open, and again after any failed write.
// It never truncates a file, because bytes that the shipper cannot explain may be
// evidence.
//
// If an append has failed in this process, recovery first writes the same bytes
// to the same place again. From there on it trusts only what is on disk. It finds
// the last valid record, brings the resend filter up to that record if it is near,
// and finishes a prune that the record announced. Then it deals with whatever
// follows the record:
//
//   - Unsealed bytes at the end of the last data file may be a batch that a crash
//     broke off. They are left for now, since the stream delivers that batch again.
//     If they are the start of what it delivers, the write is completed and sealed.
//     If they differ, or the stream has nothing more, they are abandoned.
//   - Half a line at the end of the last seal file is a record that a crash broke
//     off. The line is ended so that it can never parse, and is abandoned.
//   - No crash explains anything else, such as unsealed bytes in an earlier file,
//     or a whole line that is no valid record. It is abandoned at once.
//   - If the last sealed batch does not match its hash, that is reported.
//   - If the chain is shorter than the resend filter or the shipper remembers it, that
//     is reported, and a record says that the chain restarts here.
//
// To abandon bytes is to sign a record that names them, with their hash, as not
// to be trusted, and to log an audit.integrity event. The archive then goes on
// in a new pair of files, unless the bytes were half a seal line.
//
// # Resends
//
// The position keeps a message of the stream from being archived twice. But a
// producer that got no acknowledgement sends its event again, and the stream may
// store that as a second message. Such an event is left out only on proof, in two
// steps. The resend filter remembers which seq of each run the archive has had, and
// so clears nearly all events at once. The rest are looked up in the sealed data,
// through the reader that verify uses. Nothing else counts as holding an event, so
// neither a failed write nor a forged line can make the archive drop one.
package jsonl
