// Package shipper reads the audit stream and delivers it to sinks.
//
// Each sink has its own durable consumer and goroutine, so a slow one delays no
// other. A batch is acknowledged only after its sink has it, and failures are
// retried for ever. The shipper needs no catalog: it ships actions and keys
// that it does not know.
//
// # Positions and attaching
//
// A sink's [Position] is the last message of the stream that the sink has
// passed: it has the event, or its filter left the event out, or the message
// became a dead letter. A position is a sequence number and the time at which
// the stream stored that message. The time is needed because a stream that was
// recreated, or that lost its newest messages, gives the same number to another
// message.
//
// A [Store] saves its position together with its events, and so holds each
// event exactly once. For any other sink the shipper saves the position in a
// key-value bucket, about once a second, and acknowledges each batch to the
// sink's consumer. After a crash it goes on from the later of the two, so that
// sink may get some events again. A sink with no position yet starts at the
// stream's oldest message, unless its route says otherwise.
//
// To attach is to begin reading the stream for one sink. It has four steps:
//
//  1. If other shippers can reach the sink, take its lease, or stand by until
//     the lease is free.
//  2. Refuse a name that is another store's (see [ErrNameTaken]), or that of a
//     consumer which no shipper created.
//  3. Compare the sink's position with the stream. If messages after the position
//     are gone, record an audit.gap.
//  4. Delete the sink's consumer, and create a new one that starts right after the
//     position. The old consumer will not do, because it would deliver new messages
//     before those that were in flight.
//
// The shipper never repairs a consumer. Whenever it is in doubt, such as after
// a reconnection, or a delivery that was missed, it attaches again.
package shipper
