//! Reading and writing CSV files and workbooks.

use crate::issue::template::entries;

entries! {
    json_rows_misshapen(): invalid(IssueType::Structure),
        "Rows in JSON must be an array of objects, whose members are named as the columns are",
        "En JSON, les lignes forment un tableau d’objets, dont les membres portent le nom des colonnes";
    json_cell_nested(): invalid(IssueType::Value),
        "the value must be a text or a number, not an array or an object",
        "la valeur doit être un texte ou un nombre, et non un tableau ou un objet";
    // Files
    workbook_damaged(reason: quoted): invalid(IssueType::Processing),
        "The workbook is damaged ({reason}); save it again",
        "Le classeur est endommagé ({reason}) ; enregistrez-le de nouveau";
    cells_out_of_order(): invalid(IssueType::Processing),
        "The workbook is damaged, since its cells are out of order; save it again",
        "Le classeur est endommagé, car ses cellules sont dans le désordre ; enregistrez-le de nouveau";
    merged_cells_overlap(): invalid(IssueType::Processing),
        "The workbook is damaged, since its merged cells overlap; save it again",
        "Le classeur est endommagé, car ses cellules fusionnées se chevauchent ; enregistrez-le de nouveau";
    workbook_has_password(): invalid(IssueType::Processing),
        "The workbook has a password, or is no spreadsheet. Save it as XLSX, ODS or CSV, without a password",
        "Le classeur a un mot de passe, ou n’est pas un tableur. Enregistrez-le en XLSX, ODS ou CSV, sans mot de passe";
    workbook_of_another_kind(): invalid(IssueType::Processing),
        "This is neither XLSX nor ODS; it may be .xlsb or .numbers. Save it as XLSX, ODS or CSV",
        "Ce fichier n’est ni un XLSX ni un ODS ; c’est peut-être un .xlsb ou un .numbers. Enregistrez-le en XLSX, ODS ou CSV";
    workbook_too_large(limit: size): refuses(Cause::TooLarge),
        "The unpacked workbook is larger than the limit of {limit}",
        "Une fois décompressé, le classeur dépasse la limite de {limit}";
    workbook_part_too_large(name: quoted, limit: size): refuses(Cause::TooLarge),
        "The part {name} of the workbook is larger than the limit of {limit}",
        "La partie {name} du classeur dépasse la limite de {limit}";
    line_too_long(limit: size): refuses(Cause::TooLarge),
        "A line of the file is larger than the limit of {limit}",
        "Une ligne du fichier dépasse la limite de {limit}";
    too_many_rows(limit): refuses(Cause::TooLarge),
        "There are more rows than the limit of {limit}",
        "Le fichier dépasse la limite de {limit} lignes";
    too_many_cells(limit): refuses(Cause::TooLarge),
        "There are more cells than the limit of {limit}",
        "Le fichier dépasse la limite de {limit} cellules";
    too_many_columns(limit): refuses(Cause::TooLarge),
        "There are more columns than the limit of {limit}",
        "Le fichier dépasse la limite de {limit} colonnes";
    too_many_tabs(limit): refuses(Cause::TooLarge),
        "There are more tabs than the limit of {limit}",
        "Le fichier dépasse la limite de {limit} onglets";
    several_tabs_fit(first: quoted, second: quoted): invalid(IssueType::Processing),
        "The tabs {first} and {second} both hold such a table. Put all rows on one tab, or hide the other",
        "Les onglets {first} et {second} contiennent tous deux un tel tableau. Réunissez les lignes dans un seul onglet, ou masquez l’autre";
    tab_left_out(name: quoted, read: quoted): warning(IssueType::BusinessRule),
        "The tab {name} was left out; only {read} was read",
        "L’onglet {name} a été ignoré ; seul {read} a été lu";
    hidden_rows_left_out(count, numbers): warning(IssueType::BusinessRule),
        "Hidden or filtered rows were left out ({count} in all): {numbers}",
        "Les lignes masquées ou filtrées ont été ignorées ({count} en tout) : {numbers}";
    hidden_rows_refused(count, numbers): invalid(IssueType::Processing),
        "The list must be whole, but it has hidden or filtered rows ({count} in all): {numbers}. Show them, or delete them",
        "La liste doit être complète, or elle a des lignes masquées ou filtrées ({count} en tout) : {numbers}. Affichez-les, ou supprimez-les";
    hidden_column_left_out(column, heading: message): warning(IssueType::BusinessRule),
        "The hidden column {column}{heading} was left out",
        "La colonne masquée {column}{heading} a été ignorée";
    export_too_large(limit: size): refuses(Cause::TooCostly),
        "The sheet would pass the limit of {limit}; narrow the search",
        "Le fichier dépasserait la limite de {limit} ; restreignez la recherche";
    export_too_many_rows(limit): refuses(Cause::TooCostly),
        "The sheet would pass the limit of {limit} rows of XLSX; narrow the search",
        "Le classeur dépasserait la limite de {limit} lignes ; restreignez la recherche";

    // Rows and cells
    row_taken_for_title(header): warning(IssueType::BusinessRule),
        "taken for a title; only the rows below row {header} were read",
        "prise pour un titre ; seules les lignes sous la ligne {header} ont été lues";
    quotation_not_closed(): invalid(IssueType::Structure),
        "a quotation mark is not closed, so that one cell takes in the next rows",
        "un guillemet n’est pas refermé, si bien qu’une cellule avale les lignes suivantes";
    row_wider_than_header(): invalid(IssueType::Structure),
        "it has more cells than the header; put a value that holds a comma in quotation marks",
        "elle a plus de cellules que l’en-tête ; mettez entre guillemets une valeur qui contient une virgule";
    cell_too_long(limit): invalid(IssueType::Value),
        "the cell is longer than the limit of {limit} bytes",
        "la cellule dépasse la limite de {limit} octets";
    cell_merged(): invalid(IssueType::Value),
        "the cell is merged with another; give each its own value",
        "la cellule est fusionnée avec une autre ; donnez à chacune sa valeur";
    cell_shows_error(error: quoted): invalid(IssueType::Value),
        "the cell shows the error {error}",
        "la cellule affiche l’erreur {error}";
    cell_holds_no_date(): invalid(IssueType::Value),
        "the cell has the format of a date or a time, but holds no date",
        "la cellule a un format de date ou d’heure, mais ne contient pas de date";
    formula_not_calculated(): invalid(IssueType::Value),
        "the formula's result is missing or out of date; open the file in a spreadsheet, recalculate and save it",
        "le résultat de la formule est absent ou périmé ; ouvrez le fichier dans un tableur, recalculez et enregistrez";
    cell_struck_out(): invalid(IssueType::Value),
        "the cell is struck out; write its new value, or empty it",
        "la cellule est barrée ; écrivez sa nouvelle valeur, ou videz-la";
    cell_value_not_shown(): invalid(IssueType::Value),
        "the cell has a value that its format does not show; show it, or empty the cell",
        "la cellule a une valeur que son format n’affiche pas ; affichez-la, ou videz la cellule";
    cell_not_a_number(text: quoted): invalid(IssueType::Value),
        "{text} is not a number",
        "{text} n’est pas un nombre";
    cell_not_a_whole_number(text: quoted): invalid(IssueType::Value),
        "{text} is not a whole number",
        "{text} n’est pas un nombre entier";
    cell_number_ambiguous(text: quoted): invalid(IssueType::Value),
        "{text} could have decimals or thousands; write it with digits only",
        "{text} peut avoir des décimales ou des milliers ; n’écrivez que des chiffres";
    faults_not_listed(count): invalid(IssueType::TooCostly),
        "{count} more faults are not listed",
        "{count} autres erreurs ne sont pas listées";
    warnings_not_listed(count): warning(IssueType::TooCostly),
        "{count} more warnings are not listed",
        "{count} autres avertissements ne sont pas listés";

    row_number(number): FRAGMENT,
        "Row {number}",
        "Ligne {number}";
    in_column(name): FRAGMENT,
        ", column {name}",
        ", colonne {name}";
    with_heading(heading: quoted): FRAGMENT,
        " ({heading})",
        " ({heading})";
    on_tab(name: quoted): FRAGMENT,
        " (tab {name})",
        " (onglet {name})";
}
