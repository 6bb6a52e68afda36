package e2e

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
)

// writeVariedLog writes the audit lines of a busy service over 30 days: random request and trace
// ids, 5,000 subjects, 50,000 addresses, and a path and a target of its own for each line.
// They make events of about 600 bytes. The last line's key is k-last.
func writeVariedLog(b *testing.B, path string, lines int, shuffled bool) {
	const span = 30 * 24 * time.Hour
	file := Must(os.Create(path))
	out := bufio.NewWriter(file)
	random := rand.New(rand.NewPCG(1, 1))
	start := time.Now().Add(-span)
	for i := range lines {
		at := span / time.Duration(lines) * time.Duration(i)
		if shuffled {
			at = time.Duration(random.Int64N(int64(span)))
		}
		key := fmt.Sprint("k-", i)
		if i == lines-1 {
			key = "k-last"
		}
		user := random.IntN(5000)
		address := random.IntN(50_000)
		result := [...]struct {
			outcome string
			status  int
		}{{"denied", 403}, {"failure", 500}, {"success", 200}}[min(random.IntN(20), 2)]
		fmt.Fprintf(out, `{"time":%q,"audit":true,"action":%q,"outcome":%q,"requestId":"%016x","traceId":"%016x%016x",`,
			start.Add(at).Format(time.RFC3339Nano), [...]string{"api_key.create", "api_key.revoke"}[random.IntN(2)], result.outcome,
			random.Uint64(), random.Uint64(), random.Uint64())
		fmt.Fprintf(out, `"replicaId":"api-%d","workspaceId":"w-%d","subject":{"type":"user","id":"u-%d","label":"user%d@example.com"},`,
			random.IntN(20), user%100, user, user)
		fmt.Fprintf(out, `"target":{"type":"key","id":%q},"http":{"method":"POST","path":"/keys/%s","route":"/keys/{id}","status":%d,"ip":"10.%d.%d.%d"},`,
			key, key, result.status, address%7, address/256, address%256)
		fmt.Fprintf(out, `"details":{"keyId":%q},"msg":"key changed"}`+"\n", key)
	}
	Check(b, out.Flush())
	Check(b, file.Close())
}
