package connect

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	commonpb "go.temporal.io/api/common/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/converter"

	"github.com/entente-tx/entente/codec"
)

const (
	envCodecKeys    = "ENTENTE_CODEC_KEYS"
	envCodecKeyFile = "ENTENTE_CODEC_KEY_FILE"
)

// useCodec gives options a data converter, which encrypts if there are keys.
func useCodec(options *client.Options, flag string) error {
	// Set but empty is a secret that failed to arrive, and must not mean plain text.
	named, fileSet := os.LookupEnv(envCodecKeyFile)
	file := cmp.Or(flag, named)
	keys, set := os.LookupEnv(envCodecKeys)
	source := envCodecKeys
	switch {
	case flag == "" && file != "" && set:
		return fmt.Errorf("both %s and %s are set: unset one", envCodecKeys, envCodecKeyFile)
	case file != "":
		content, err := os.ReadFile(file)
		if err != nil {
			// Without the name, which may be a key that was given by mistake.
			return fmt.Errorf("can't read the codec key file: %w", errors.Unwrap(err))
		}
		keys, source = string(content), file
	case !set && fileSet:
		return fmt.Errorf("%s is empty: name the file, or unset it", envCodecKeyFile)
	case !set:
		options.DataConverter = converter.NewCodecDataConverter(converter.GetDefaultDataConverter(), keyless{})
		return nil
	}
	if err := codec.Configure(options, keys); err != nil {
		return fmt.Errorf("%s: %w", source, err)
	}
	return nil
}

// keyless changes nothing. It says what is missing when a payload is encrypted.
type keyless struct{}

func (keyless) Encode(payloads []*commonpb.Payload) ([]*commonpb.Payload, error) {
	return payloads, nil
}

func (keyless) Decode(payloads []*commonpb.Payload) ([]*commonpb.Payload, error) {
	for _, p := range payloads {
		if string(p.GetMetadata()[converter.MetadataEncoding]) == codec.Encoding {
			return payloads, fmt.Errorf("a payload is %w: give --codec-key-file or %s", codec.ErrUnknownKey, envCodecKeys)
		}
	}
	return payloads, nil
}
