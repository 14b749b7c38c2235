#!/bin/sh
# Makes a private authority and certificates for MQTT over TLS. Run it again to add logins.
set -eu
if [ $# -lt 2 ]; then
    echo "usage: $0 FOLDER BROKER_ADDRESS[,ADDRESS...] [LOGIN...]" >&2
    exit 2
fi
folder=$1 addresses=$2
shift 2
for login in "$@"; do
    case $login in
    "" | [.-]* | *[!A-Za-z0-9_.-]* | authority | broker)
        echo "'$login' can't be a login here: use letters, digits, '_', '.' and '-', but not 'authority' or 'broker'." >&2
        exit 2
        ;;
    esac
done
names=""
for address in $(echo "$addresses" | tr , ' '); do
    case $address in
    *:*) kind=IP ;;
    *[!0-9.]*) kind=DNS ;;
    *) kind=IP ;;
    esac
    names="$names,$kind:$address"
done
mkdir -p "$folder"
cd "$folder"

# Ten years: a certificate that runs out in mid-campaign can't be renewed in the air.
issue() {
    name=$1
    shift
    if [ -e "$name.crt" ]; then
        echo "Kept $folder/$name.crt"
        return
    fi
    (umask 077 && openssl ecparam -name prime256v1 -genkey -noout -out "$name.key")
    openssl req -config /dev/null -x509 -new -days 3650 -key "$name.key" -subj "/CN=$name" -out "$name.crt" \
        -addext subjectKeyIdentifier=hash "$@"
    echo "Wrote $folder/$name.crt and $name.key"
}

signed() {
    issue "$@" -CA authority.crt -CAkey authority.key -addext authorityKeyIdentifier=keyid \
        -addext basicConstraints=critical,CA:FALSE -addext keyUsage=critical,digitalSignature
}

issue authority -addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign
signed broker -addext extendedKeyUsage=serverAuth -addext "subjectAltName=${names#,}"
for login in "$@"; do
    signed "$login" -addext extendedKeyUsage=clientAuth
done
