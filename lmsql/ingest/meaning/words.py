"""Words that tell a sale from other rows, and a quantity from other numbers."""

from lmsql.ingest.vocabulary import Role

STATUS = Role(
    "status orderstatus linestatus itemstatus transactionstatus salestatus bookingstatus "
    "financialstatus paymentstatus statut estado stato bestellstatus",
    "status state statut etat estado stato situacao tila durum статус 状态",
    "marital stock customer member loyalty address billing province store product",
)
KIND_OF_ROW = Role(
    "type entrytype transactiontype documenttype linetype eventtype movementtype ordertype "
    "postenart belegart buchungsart bwart measure",
    "type typ tipo kind event movement transaction vorgang bewegung operation reason",
    "product item customer payment store card id date time",
)
SAP_MOVEMENT = Role("bwart movementtype mvt mvttype bewegungsart")
SAP_SALES = ("251", "252", "601", "602")
"""Goods issued for a sale or a delivery, and their reversals."""
UNDONE_COLUMN = Role(
    words="void voided cancel cancelled canceled cancellation refunded refund returned return "
    "deleted reversed storno storniert annule annulation anulado cancelado annullato geannuleerd",
    unless="amount quantity qty total value policy rate fee customer previous by",
)
UNDONE = Role(
    "quotation quotationsent draft",
    "cancel cancelled canceled cancellation void voided refund refunded return returned returns "
    "failed declined rejected reversed reversal deleted aborted abandoned expired trash chargeback "
    "credit storno storniert abgebrochen erstattet retoure gutschrift fehlgeschlagen annule "
    "annulee annulation rembourse remboursee remboursement retour avoir cancelado cancelada "
    "anulado anulada reembolsado devuelto devolucion devolvido estornado annullato annullata "
    "rimborsato reso stornato geannuleerd terugbetaald makulerad annulleret anulowane zwrot "
    "peruttu iptal отменен возврат 取消 退款 キャンセル 返品 취소",
    "partial partially part teilweise partiellement parcialmente not no non nicht card",
)
VOID = Role(
    words="void voided cancel cancelled canceled cancellation reversal reversed storno storniert "
    "annule annulee annulation anulado cancelado annullato"
)
"""Of the words above, those for a sale that never took place."""
TWO_FACED = Role("credit draft avoir", "credit", "note notes memo return nota")
"""Of the same, those that are as often a way to pay or a kind of goods."""
PAYMENT = Role(
    words="cash card debit visa mastercard cheque wallet ewallet paypal karte especes carte "
    "efectivo tarjeta"
)
SALE = Role(
    "sale sales sold salesinvoice salesshipment possale retailsale verkauf vente ventes venta "
    "ventas vendita venda verkoop forsaljning salg sprzedaz myynti satis продажа 销售 units"
)
GOOD = Role(
    words="complete completed paid shipped delivered fulfilled closed done sale sold success "
    "successful approved confirmed processing posted ok active valid settled invoiced final "
    "finished open pending normal abgeschlossen bezahlt versendet termine terminee paye livre "
    "processed completado pagado entregado completato pagato concluido pago voltooid betaald"
)
NOT_A_SALE = Role(
    words="purchase transfer adjustment adjmt adjust receipt received receiving delivery restock "
    "consumption output waste wastage shrinkage damage damaged count stocktake opening inventory "
    "einkauf umlagerung zugang abgang wareneingang inventur achat transfert ajustement reception "
    "compra transferencia ajuste acquisto trasferimento rettifica inkoop revenue forecast"
)
MAY_BE_A_SALE = Role(words="delivery receipt shipment invoice output abgang")
"""Of those, the ones that a sale may also go by."""
NOT_A_QUANTITY = Role(
    "n°",
    "id no nr num number code key index idx row line seq unnamed zip postcode phone price cost tax "
    "vat discount discounts total subtotal revenue margin profit fee tip shipping rate percent pct "
    "age rating score weight size width height length temperature temp rain precpt humidity wind "
    "fuel cpi year quarter month week weekday day hour minute time date till register terminal "
    "lane pos table cashier employee staff customer customers guests covers visits visitors "
    "footfall traffic store shop region category class group type channel flag holiday promo "
    "stock inventory hand points version level position status preis mwst steuer rabatt kasse "
    "prix tva remise caisse precio iva descuento caja prezzo sconto returned refunded",
)
