/*
 * Larder's own CA, as two files in state_dir. tls_authority_make() writes them.
 *
 * Clients trust a root, whose key signs one intermediate and is then forgotten, because Java does
 * not apply the name constraints of a root. The intermediate lies with its key, since Java would
 * take it for a root too if it were in the file that clients trust. Larder 1.0 made only a root,
 * and kept that one's key.
 */
#pragma once

#define OWN_CA_CERTIFICATE "ca.crt" /* the root */
#define OWN_CA_KEY "ca.key"         /* the intermediate's key and certificate */
