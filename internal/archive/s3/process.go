package s3

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

// runCredentialProcess runs a profile's credential_process. The library would wait for it for ever, and knows no quotes.
func runCredentialProcess(command string) (credentials.Value, error) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	process := exec.CommandContext(ctx, "sh", "-c", command)
	if runtime.GOOS == "windows" {
		process = exec.CommandContext(ctx, "cmd.exe", "/C", command)
	}
	process.WaitDelay = time.Second
	out, err := process.Output()
	if err != nil {
		return credentials.Value{}, fmt.Errorf("its credential_process: %w", errors.Join(ctx.Err(), err))
	}
	var given struct {
		AccessKeyID, SecretAccessKey, SessionToken string
		Expiration                                 time.Time
	}
	if json.Unmarshal(out, &given) != nil { // the error could quote a secret
		return credentials.Value{}, errors.New("its credential_process does not print credentials in JSON")
	}
	return credentials.Value{
		AccessKeyID: given.AccessKeyID, SecretAccessKey: given.SecretAccessKey, SessionToken: given.SessionToken,
		Expiration: given.Expiration, SignerType: credentials.SignatureV4,
	}, nil
}
