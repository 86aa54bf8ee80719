//! Tokens, rates, and what a role may not do.

use crate::issue::template::entries;

entries! {
    token_missing(): refuses(Cause::Unauthenticated),
        "This request needs a token, in one header: Authorization: Bearer <token>",
        "Cette requête demande un jeton, dans un seul en-tête : Authorization: Bearer <jeton>";
    token_unknown(): refuses(Cause::Unauthenticated),
        "The token is refused: it is not that of any client",
        "Le jeton est refusé : il n’est celui d’aucun client";
    jwt_malformed(): refuses(Cause::Unauthenticated),
        "The token is refused: it is not a signed JWT with well-formed claims",
        "Le jeton est refusé : ce n’est pas un JWT signé au contenu bien formé";
    jwt_not_an_access_token(): refuses(Cause::Unauthenticated),
        "The token is refused: its typ shows that it is no access token. Send the access_token of the identity provider's answer",
        "Le jeton est refusé : son typ montre que ce n’est pas un jeton d’accès. Envoyez l’access_token de la réponse du fournisseur d’identité";
    jwt_issued_for_a_user(claim): refuses(Cause::Unauthenticated),
        "The token is refused: its {claim} shows that it was issued for a user, who does not have the client's rights. Ask for one with the grant client_credentials",
        "Le jeton est refusé : son {claim} montre qu’il a été émis pour un utilisateur, qui n’a pas les droits du client. Demandez-en un avec le flux client_credentials";
    jwt_bound_to_a_key(): refuses(Cause::Unauthenticated),
        "The token is refused: it is bound to a key (cnf), and this connection does not prove that key. Connect with the client certificate that the token names, or ask for an unbound token",
        "Le jeton est refusé : il est lié à une clé (cnf) dont cette connexion ne prouve pas la possession. Connectez-vous avec le certificat client que le jeton désigne, ou demandez un jeton non lié";
    jwt_shared_secret(): refuses(Cause::Unauthenticated),
        "The token is refused: it is signed with a shared secret, and only RSA, ECDSA and EdDSA are taken",
        "Le jeton est refusé : il est signé par un secret partagé, or seuls RSA, ECDSA et EdDSA sont acceptés";
    jwt_unknown_key(): refuses(Cause::Unauthenticated),
        "The token is refused: it names no key that is known from the identity provider",
        "Le jeton est refusé : il ne désigne aucune clé connue du fournisseur d’identité";
    jwt_wrong_signature(): refuses(Cause::Unauthenticated),
        "The token is refused: its signature is wrong",
        "Le jeton est refusé : sa signature est fausse";
    jwt_wrong_issuer(): refuses(Cause::Unauthenticated),
        "The token is refused: it is from another issuer",
        "Le jeton est refusé : il vient d’un autre émetteur";
    jwt_wrong_audience(): refuses(Cause::Unauthenticated),
        "The token is refused: it is for another audience",
        "Le jeton est refusé : il est destiné à une autre audience";
    jwt_claim_missing(claim): refuses(Cause::Unauthenticated),
        "The token is refused: it has no {claim}",
        "Le jeton est refusé : il n’a pas de {claim}";
    jwt_expired(): refuses(Cause::Unauthenticated),
        "The token is refused: it has expired",
        "Le jeton est refusé : il a expiré";
    jwt_not_yet_valid(): refuses(Cause::Unauthenticated),
        "The token is refused: it is not valid yet",
        "Le jeton est refusé : il n’est pas encore valide";
    jwt_names_no_client(): refuses(Cause::Unauthenticated),
        "The token is refused: it has none of client_id, azp and appid",
        "Le jeton est refusé : il n’a ni client_id, ni azp, ni appid";
    jwt_unknown_client(name: quoted): refuses(Cause::Unauthenticated),
        "The token is refused: no client is named {name}",
        "Le jeton est refusé : aucun client ne s’appelle {name}";
    client_expired(name, expiry: instant, whom_to_ask: message): refuses(Cause::Unauthenticated),
        "The token is refused: the access of {name} expired at {expiry}. {whom_to_ask}",
        "Le jeton est refusé : l’accès de {name} a expiré ({expiry}). {whom_to_ask}";
    ask_the_operator(): FRAGMENT,
        "Ask the gateway's operator",
        "Adressez-vous à l’exploitant de la passerelle";
    ask_the_contact(contact): FRAGMENT, "Whom to ask: {contact}", "À qui s’adresser : {contact}";

    person_without_rights(person, whom_to_ask: message): refuses(Cause::Unauthenticated),
        "{person} has no access to this gateway. {whom_to_ask}",
        "{person} n’a pas accès à cette passerelle. {whom_to_ask}";
    session_ended(): refuses(Cause::Unauthenticated),
        "Your session has ended. Sign in again",
        "Votre session a pris fin. Reconnectez-vous";
    caller_changed(name): refuses(Cause::Unauthenticated),
        "This page was opened by someone else: this browser is now signed in as {name}",
        "Cette page a été ouverte par quelqu’un d’autre : ce navigateur est maintenant connecté au nom de {name}";
    session_used_elsewhere(address): refuses(Cause::Forbidden),
        "Signing in works only in the console at {address}",
        "La connexion ne fonctionne que dans la console, à l’adresse {address}";
    sign_in_not_set_up(): refuses(Cause::NotFound),
        "This gateway has no identity provider to sign in with",
        "Cette passerelle n’a pas de fournisseur d’identité auprès duquel se connecter";
    sign_in_not_begun(): refuses(Cause::BadRequest),
        "This sign-in was not begun in this browser, took too long, or was already used. Sign in again",
        "Cette connexion n’a pas été commencée dans ce navigateur, a trop tardé ou a déjà servi. Reconnectez-vous";
    sign_in_declined(error: quoted): refuses(Cause::Unauthenticated),
        "The identity provider has not signed you in ({error}). Try again",
        "Le fournisseur d’identité n’a pas accepté la connexion ({error}). Réessayez";
    sign_in_too_weak(levels): refuses(Cause::Unauthenticated),
        "This way of signing in is not strong enough here: the level must be {levels}",
        "Ce moyen de connexion ne suffit pas ici : le niveau doit être {levels}";
    sign_in_provider_unusable(): refuses(Cause::Unavailable),
        "The identity provider does not answer as it should. Try again later; the gateway's log has the cause",
        "Le fournisseur d’identité ne répond pas comme il le devrait. Réessayez plus tard ; le journal de la passerelle en donne la cause";
    queue_of_sign_ins(): FRAGMENT, "sign-ins", "connexions";

    client_rate_exceeded(name, limit): refuses(Cause::RateLimited),
        "The client {name} is past its limit of {limit} requests a second",
        "Le client {name} dépasse sa limite de {limit} requêtes par seconde";
    foreign_site(header, value: quoted): refuses(Cause::Forbidden),
        "The {header} {value} is foreign, and without access control no other site may call this server. Use --clients",
        "L’en-tête {header} {value} désigne un autre site, qui ne peut pas appeler ce serveur sans contrôle d’accès. Utilisez --clients";
    request_through_a_proxy(sign): refuses(Cause::Forbidden),
        "This request came through a proxy ({sign}), and without access control it would have an admin's rights. Use --clients or, for a test, --insecure-open",
        "Cette requête est passée par un proxy ({sign}) et, sans contrôle d’accès, elle aurait les droits d’un administrateur. Utilisez --clients ou, pour un test, --insecure-open";

    ward_of_sensitive_offer(ward, offer): refuses(Cause::Conflict),
        "{ward} stays hidden from the public, since the sensitive offer {offer} lists it. Mark that offer as not sensitive, or take the ward out of it first",
        "{ward} reste caché au public, car l’offre sensible {offer} le mentionne. Marquez cette offre comme non sensible, ou retirez-en d’abord l’unité";

    client_in_role(name, role): FRAGMENT,
        "The client {name} (role {role})",
        "Le client {name} (rôle {role})";
    person_in_role(name, role): FRAGMENT, "{name} (role {role})", "{name} (rôle {role})";
    may_not_use_route(client: message, route, roles): refuses(Cause::Forbidden),
        "{client} may not do this: {route} needs one of the roles {roles}",
        "{client} n’a pas ce droit : {route} demande l’un des rôles {roles}";
    may_not_reach_unlisted_ward(client: message, key, wards): refuses(Cause::Forbidden),
        "{client} has no right to {key}, which is not one of the wards {wards}",
        "{client} n’a pas de droit sur {key}, qui n’est pas l’une des unités {wards}";
    may_not_read_type(client: message, resource_type): refuses(Cause::Forbidden),
        "{client} may not read {resource_type}",
        "{client} n’a pas le droit de lire les ressources {resource_type}";
    may_not_write_type(client: message, resource_type): refuses(Cause::Forbidden),
        "{client} may not write {resource_type}",
        "{client} n’a pas le droit d’écrire des ressources {resource_type}";
    may_not_read_foreign_resource(client: message, key): refuses(Cause::Forbidden),
        "{client} may not read {key}, which is not of its establishments",
        "{client} n’a pas le droit de lire {key}, qui ne relève pas de ses établissements";
    may_not_change_foreign_resource(client: message, key): refuses(Cause::Forbidden),
        "{client} may not change {key}, which is not of its establishments",
        "{client} n’a pas le droit de modifier {key}, qui ne relève pas de ses établissements";
    may_not_search_code_system(parameter, system: quoted): refuses(Cause::Forbidden),
        "This client may not search by {parameter} in the code system {system}",
        "Ce client n’a pas le droit de chercher par {parameter} dans le système de codes {system}";
    may_not_delete(client: message): refuses(Cause::Forbidden),
        "{client} may not delete",
        "{client} n’a pas le droit de supprimer";
    may_not_revive_ward(client: message): refuses(Cause::Forbidden),
        "{client} may not bring back a deleted ward or offer",
        "{client} n’a pas le droit de rétablir une unité ou une offre supprimée";
    may_not_create_ward(client: message): refuses(Cause::Forbidden),
        "{client} may not create a ward",
        "{client} n’a pas le droit de créer une unité";
    may_change_only_capacity(client: message, element: quoted): refuses(Cause::Forbidden),
        "{client} may not change anything of a ward but its capacity, and {element} differs",
        "{client} ne peut modifier que la capacité d’une unité, or {element} diffère";
    may_not_write_foreign_ward(client: message): refuses(Cause::Forbidden),
        "{client} may not write a ward that would not be of its establishments: check its FINESS number. In FHIR, its type-26 identifier must start with one of their national ids and a slash",
        "{client} n’a pas le droit d’écrire une unité qui ne relèverait pas de ses établissements : vérifiez son numéro FINESS. En FHIR, son identifiant de type 26 doit commencer par l’identifiant national de l’un d’eux, suivi d’une barre oblique";
    may_not_report_foreign_anomaly(client: message): refuses(Cause::Forbidden),
        "{client} may report an anomaly only about a resource of its establishments: the focus must name one that is in the directory",
        "{client} ne peut signaler une anomalie que sur une ressource de ses établissements : focus doit en désigner une qui figure dans l’annuaire";
    may_not_change_anomaly(client: message, key): refuses(Cause::Forbidden),
        "{client} may not change {key}, whose latest version is another client's",
        "{client} n’a pas le droit de modifier {key}, dont la dernière version vient d’un autre client";
    may_not_use_foreign_identifier(client: message, identifier: quoted): refuses(Cause::Forbidden),
        "{client} may not use the identifier {identifier}, which is another's",
        "{client} n’a pas le droit d’utiliser l’identifiant {identifier}, qui appartient à un autre";
}
